function mpc = grid
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  1 3   0 0 0 0 1 1 0 230 1 1.1 0.9;
  2 1   0 0 0 0 1 1 0 230 1 1.1 0.9;
  3 1 140 0 0 0 2 1 0 230 1 1.1 0.9;
];
mpc.gen = [
  1 0 0 0 0 1 100 1 300 0;
  3 0 0 0 0 1 100 1 300 0;
];
mpc.branch = [
  1 2 0 0.09 0  0 0 0 0 0 1 0 0;
  2 3 0 0.01 0 80 0 0 0 0 1 0 0;
  1 3 0 0.1  0 80 0 0 0 0 1 0 0;
];
mpc.gencost = [
  2 0 0 2 10 0;
  2 0 0 2 50 0;
];
mpc.gen_name = {'coal'; 'gas'};
mpc.genfuel = {'coal'; 'gas'};
