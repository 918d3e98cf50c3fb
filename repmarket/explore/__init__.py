"""The explorer: a results file in the browser. It needs the extra `explore`."""
