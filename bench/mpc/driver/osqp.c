/* Times OSQP 1.0. Its data is the lower and then the upper bounds. */
#include <osqp/osqp.h>

#include "timing.h"

static OSQPSolver *solver;
static OSQPSettings settings;
static double *bounds, *first;
static int rows, variables, commands;

/* Reads a dense matrix, and keeps the entries that are not zero, or those of its upper triangle. */
static OSQPCscMatrix *sparse(int height, int width, int upper)
{
    const double *entries = numbers(height * width);
    OSQPInt count = 0, *starts = calloc(width + 1, sizeof *starts), *places = calloc(height * width, sizeof *places);
    double *values = calloc(height * width, sizeof *values);
    for (int j = 0; j < width; j++) {
        for (int i = 0; i < (upper ? j + 1 : height); i++) {
            if (entries[i * width + j] == 0) continue;
            places[count] = i;
            values[count++] = entries[i * width + j];
        }
        starts[j + 1] = count;
    }
    return OSQPCscMatrix_new(height, width, count, values, places, starts);
}

static void set_up(double *data, int programs, int width)
{
    bounds = data;
    rows = width / 2;
    variables = number();
    commands = number();
    const OSQPCscMatrix *hessian = sparse(variables, variables, 1), *matrix = sparse(rows, variables, 0);
    first = numbers(commands * variables);
    osqp_set_default_settings(&settings);
    settings.eps_abs = settings.eps_rel = number();
    settings.scaling = number();
    settings.check_termination = number();
    settings.verbose = settings.check_dualgap = 0;
    settings.max_iter = 100000;
    if (osqp_setup(&solver, hessian, calloc(variables, sizeof(double)), matrix, data, data + rows, rows, variables, &settings))
        fail("OSQP refused the program");
}

static void restart(void)
{
    osqp_cold_start(solver);
    osqp_update_rho(solver, settings.rho);
}

static void solve(int program, double *move)
{
    const double *low = bounds + 2 * program * rows;
    osqp_update_data_vec(solver, NULL, low, low + rows);
    osqp_solve(solver);
    for (int j = 0; j < commands; j++) {
        double sum = 0;
        for (int k = 0; k < variables; k++) sum += first[j * variables + k] * solver->solution->x[k];
        move[j] = sum;
    }
}
