/* Runs an exported predictive controller on the simulated column of examples/column.csv.
 * docs/mpc.md makes controller.h and compiles this.
 */
#include <math.h>
#include <stdio.h>

#define CONTROLLER_REAL float
#include "controller.h"

enum { MINUTES = 601, MINUTES_PER_LINE = 50 };

/* From reflux, steam and feed to the impurities at the top and the bottom. Times are in minutes. */
static const double gains[2][3] = {{-0.4, 0.5, 0.12}, {0.25, -0.7, 0.2}}, lags[2][3] = {{18, 24, 20}, {14, 12, 16}};
static const int delays[2][3] = {{2, 4, 9}, {6, 2, 5}};
static const double usual_inputs[3] = {20, 12, 40}, usual_outputs[2] = {2, 3};

static double inputs[MINUTES][3], paths[2][3];

static float impurity(int i) { return (float)(usual_outputs[i] + paths[i][0] + paths[i][1] + paths[i][2]); }

static void advance(int minute)
{
    for (int i = 0; i < 2; i++)
        for (int j = 0; j < 3; j++) {
            double change = minute < delays[i][j] ? 0 : inputs[minute - delays[i][j]][j] - usual_inputs[j];
            paths[i][j] += (1 - exp(-1 / lags[i][j])) * (gains[i][j] * change - paths[i][j]);
        }
}

int main(void)
{
    static controller_state state;
    float setpoints[2] = {2, 3}, measured[3] = {2, 3, 40}, commands[2] = {20, 12}, highest = 0;
    controller_reset(&state);
    controller_start(&state, setpoints, measured, commands);

    puts("minute  feed   top  bottom  reflux  steam  status");
    for (int minute = 0; minute < MINUTES; minute++) {
        /* The top is asked past its limit. Then the feed rises until the steam runs out, and falls back. */
        setpoints[0] = minute < 10 ? 2 : 2.8f;
        measured[0] = impurity(0);
        measured[1] = impurity(1);
        measured[2] = minute >= 200 && minute < 400 ? 44 : 40;
        controller_step(&state, setpoints, measured, commands);

        inputs[minute][0] = commands[0];
        inputs[minute][1] = commands[1];
        inputs[minute][2] = measured[2];
        advance(minute);
        highest = fmaxf(highest, measured[0]);
        if (minute % MINUTES_PER_LINE == 0)
            printf("%6d %5.0f %5.2f %7.2f %7.2f %6.2f %7d\n", minute, measured[2], measured[0], measured[1], commands[0], commands[1], state.status);
    }
    printf("The top was at most %.2f%%.\n", highest);
    return 0;
}
