/* Times the exported solver. Its data is the lower and then the upper bounds. */
#include <string.h>

#include "controller.h"
#include "timing.h"

static controller_state state;
static controller_real *bounds;

static void set_up(double *data, int programs, int width)
{
    bounds = malloc(sizeof *bounds * programs * width);
    for (int k = 0; k < programs * width; k++) bounds[k] = data[k];
}

static void restart(void) { controller_reset(&state); }

static void solve(int program, double *move)
{
    const controller_real *low = bounds + 2 * program * CONTROLLER_PLAN_ROWS;
    memcpy(state.plan.low, low, sizeof state.plan.low);
    memcpy(state.plan.high, low + CONTROLLER_PLAN_ROWS, sizeof state.plan.high);
    if (controller_plan_solve(&state.plan, state.most_changes)) fail("the exported solver stopped short");
    for (int j = 0; j < CONTROLLER_COMMANDS; j++) move[j] = controller_plan_value(&state.plan, j);
}
