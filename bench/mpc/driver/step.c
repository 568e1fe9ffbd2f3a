/* Times the whole exported step. Its data is the setpoints and then the measurements. */
#include "controller.h"
#include "timing.h"

static controller_state state;
static const double *signals;

static void set_up(double *data, int programs, int width) { signals = data; }

static void restart(void) { controller_reset(&state); }

static void solve(int program, double *move)
{
    const double *setpoints = signals + program * CONTROLLER_INPUTS;
    controller_step(&state, setpoints, setpoints + CONTROLLER_SETPOINTS, move);
}
