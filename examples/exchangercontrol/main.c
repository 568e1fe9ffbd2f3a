/* Runs an exported controller on the simulated heat exchanger of examples/exchanger.csv.
 * docs/nonlinear.md makes controller.h and compiles this.
 */
#include <math.h>
#include <stdio.h>

#include "controller.h"

enum { DEAD_SAMPLES = 4, SAMPLES_PER_STEP = 200, SAMPLES_TO_RISE = 25 };

/* The temperature at which a valve position ends. The valve is fully open at 85%. */
static double settled(double valve) { return 20 + 60 * pow(25, fmin(valve, 85) / 85 - 1); }

int main(void)
{
    /* Steps of 2 degrees at a low and at a high gain, then one that the valve cannot reach. */
    const controller_real setpoints[] = {28, 30, 70, 72, 90, 60};
    controller_real valve = 30, outlet = settled(valve);
    double pending[DEAD_SAMPLES] = {valve, valve, valve, valve};

    controller_state state;
    controller_reset(&state);
    controller_start(&state, &outlet, &outlet, &valve);

    puts("setpoint  after 25 s  after 200 s  valve (%)");
    for (unsigned step = 0; step < sizeof setpoints / sizeof *setpoints; step++) {
        double early = 0;
        for (int k = 0; k < SAMPLES_PER_STEP; k++) {
            if (k == SAMPLES_TO_RISE) early = outlet;
            controller_step(&state, &setpoints[step], &outlet, &valve);
            outlet += (1 - exp(-CONTROLLER_DT / 30)) * (settled(pending[k % DEAD_SAMPLES]) - outlet);
            pending[k % DEAD_SAMPLES] = valve;
        }
        printf("%8.0f %11.1f %12.1f %10.0f\n", setpoints[step], early, outlet, valve);
    }
    return 0;
}
