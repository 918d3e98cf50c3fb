function mpc = grid
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 100 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [
  1 0 0 0 0 1 100 1 100  0;
  1 0 0 0 0 1 100 1 100 50;
  1 0 0 0 0 1 100 1 200  0;
];
mpc.branch = [];
mpc.gencost = [
  2    0 0 2  10 0;
  2 4000 0 2  50 0;
  2    0 0 2 200 0;
];
mpc.gen_name = {'base'; 'peaker'; 'oil'};
mpc.genfuel = {'coal'; 'gas'; 'oil'};
