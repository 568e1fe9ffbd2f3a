/* What a device links, compiled only for its size. */
#include "controller.h"

controller_state state;

void reset(void) { controller_reset(&state); }

int step(const controller_real *setpoints, const controller_real *measured, controller_real *commands)
{
    return controller_step(&state, setpoints, measured, commands);
}
