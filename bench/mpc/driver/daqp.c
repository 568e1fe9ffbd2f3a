/* Times DAQP 0.8.3 through its innermost calls, which skip its checks, its clock and the
 * variables that the first move does not need. Its data is the lower and then the upper bounds. */
#include "timing.h"

/* The package has no headers. These mirror the layout of its structures, as far as they are used here. */
struct problem {
    int variables, rows, boxes;
    double *hessian, *gradient, *matrix, *high, *low;
    int *flags;
    void *rest[8];
};
struct settings {
    double before[9], softness, rest[16];
};
struct workspace {
    struct problem *problem;
    int variables, rows, boxes;
    double *whitened, *before_flags[4];
    int *flags;
    double *scales, *before_solution[5], *solution, *before_settings[12];
    struct settings *settings;
    void *rest[32];
};
enum { SOFT = 8 };

void daqp_default_settings(struct settings *);
int setup_daqp(struct problem *, struct workspace *, double *seconds);
int daqp_update_d(struct workspace *, double *high, double *low);
int daqp_ldp(struct workspace *);
void daqp_deactivate_constraints(struct workspace *);
void reset_daqp_workspace(struct workspace *);

static struct problem problem;
static struct settings settings;
static struct workspace work;
static double *bounds, *first;
static int commands;

/* DAQP has one softness for all soft rows, so each is scaled until that is its own. */
static void soften(const double *softness)
{
    double logs = 0, count = 0;
    for (int i = 0; i < work.rows; i++) {
        if (!(work.flags[i] & SOFT)) continue;
        logs += log(softness[i] * work.scales[i] * work.scales[i]);
        count++;
    }
    if (count > 0) settings.softness = exp(logs / count);
    for (int i = 0; i < work.rows; i++) {
        if (!(work.flags[i] & SOFT)) continue;
        const double factor = sqrt(settings.softness / softness[i]) / work.scales[i];
        for (int j = 0; j < work.variables; j++) work.whitened[(i - work.boxes) * work.variables + j] *= factor;
        work.scales[i] *= factor;
    }
}

static void set_up(double *data, int programs, int width)
{
    const int rows = width / 2, variables = number(), boxes = number();
    commands = number();
    bounds = data;
    problem = (struct problem){variables, rows, boxes, .low = data, .high = data + rows, .flags = calloc(rows, sizeof(int))};
    problem.hessian = numbers(variables * variables);
    problem.matrix = numbers(rows * variables) + boxes * variables;
    first = numbers(commands * variables);
    const double *softness = numbers(rows);
    for (int i = 0; i < rows; i++) problem.flags[i] = softness[i] > 0 ? SOFT : 0;
    daqp_default_settings(&settings);
    work.settings = &settings;
    if (setup_daqp(&problem, &work, NULL) < 0) fail("DAQP refused the program");
    soften(softness);
}

static void restart(void)
{
    daqp_deactivate_constraints(&work);
    reset_daqp_workspace(&work);
}

static void solve(int program, double *move)
{
    double *low = bounds + 2 * program * work.rows;
    daqp_update_d(&work, low + work.rows, low);
    if (daqp_ldp(&work) < 0) fail("DAQP stopped short");
    for (int j = 0; j < commands; j++) {
        double sum = 0;
        for (int k = 0; k < work.variables; k++) sum += first[j * work.variables + k] * work.solution[k];
        move[j] = sum;
    }
}
