% Times one solver of Octave's control package on matrices in a file of doubles.
pkg load control
request = jsondecode(fgetl(stdin));
file = fopen(request.File);
n = request.N;
m = request.M;
read = @(rows, cols) fread(file, [cols, rows], "double", 0, "ieee-le")';
a = read(n, n);
q = read(n, n);
b = read(n, m);
best = Inf;
began = tic;
do
  start = tic;
  if m == 0
    x = feval(request.Solver, a, q);
  else
    x = feval(request.Solver, a, b, q, eye(m));
  end
  best = min(best, toc(start));
until toc(began) > request.Budget
printf("{\"Seconds\": %.9g, \"Norm\": %.17g}\n", best, norm(x, "fro"));
