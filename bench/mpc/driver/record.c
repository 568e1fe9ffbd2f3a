/* Closes the loop around the plant. For each sample it reads the setpoints and the sensors' noise,
 * and prints the setpoints, the measurements, and the lower and upper bounds of the plan's program. */
#include <string.h>

#include "controller.h"
#include "numbers.h"
#include "plant.h"

enum { OUTPUTS = CONTROLLER_SETPOINTS, ROWS = CONTROLLER_PLAN_ROWS };

int main(void)
{
    static controller_state controller;
    plant_state plant;
    double commands[CONTROLLER_COMMANDS] = {0}, outputs[OUTPUTS], row[2 * OUTPUTS + 2 * ROWS];
    const int samples = number();
    controller_reset(&controller);
    plant_reset(&plant);
    for (int k = 0; k < samples; k++) {
        /* The plant has no feedthrough, so a copy gives its outputs before the commands are known. */
        plant_state copy = plant;
        plant_step(&copy, commands, outputs);
        for (int i = 0; i < OUTPUTS; i++) {
            row[i] = number();
            row[OUTPUTS + i] = outputs[i] + number();
        }
        controller_step(&controller, row, row + OUTPUTS, commands);
        plant_step(&plant, commands, outputs);
        memcpy(row + 2 * OUTPUTS, controller.plan.low, sizeof controller.plan.low);
        memcpy(row + 2 * OUTPUTS + ROWS, controller.plan.high, sizeof controller.plan.high);
        printf(k ? "," : "[");
        print(row, sizeof row / sizeof *row);
    }
    puts("]");
    return 0;
}
