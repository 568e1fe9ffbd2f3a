/* Runs an exported controller on the simulated block of examples/heater.csv,
 * 0.6 exp(-8s) / ((90s + 1)(20s + 1)) degrees for each percent of heating.
 * docs/tutorial-control.md makes controller.h and compiles this.
 */
#include <math.h>
#include <stdio.h>

#include "controller.h"

enum { DEAD_SAMPLES = 4, SAMPLES = 751, SAMPLES_PER_LINE = 30 };

typedef struct {
    double pending[DEAD_SAMPLES]; /* Commands on their way, less 40%. */
    double slow, fast;            /* The two lags, in partial fractions. */
} block;

static double temperature(const block *b) { return 45 + 0.6 * (90 * b->slow - 20 * b->fast) / (90 - 20); }

/* Moves the block on by 2 s. A draught carries off so many percent of heating. */
static void heat(block *b, int sample, double heater, double draught)
{
    double drive = b->pending[sample % DEAD_SAMPLES] - draught;
    b->pending[sample % DEAD_SAMPLES] = heater - 40;
    b->slow = drive + (b->slow - drive) * exp(-2.0 / 90);
    b->fast = drive + (b->fast - drive) * exp(-2.0 / 20);
}

int main(void)
{
    block plant = {{0}, 0, 0};
    controller_real setpoint = 45, measured = 45, heater = 40;

    /* The block has been run by hand at 40%. Take over from there. */
    controller_state state;
    controller_reset(&state);
    controller_start(&state, &setpoint, &measured, &heater);

    puts("time (s)  setpoint  temperature  heater (%)");
    for (int k = 0; k < SAMPLES; k++) {
        double time = k * CONTROLLER_DT;
        /* The heater cannot reach 90 degrees: at 100% the block settles at 81. */
        setpoint = time < 60 ? 45 : time < 600 ? 90 : 70;
        measured = temperature(&plant);
        controller_step(&state, &setpoint, &measured, &heater);
        heat(&plant, k, heater, time < 1080 ? 0 : 10);
        if (k % SAMPLES_PER_LINE == 0) printf("%8.0f %9.0f %12.1f %11.0f\n", time, setpoint, measured, heater);
    }
    return 0;
}
