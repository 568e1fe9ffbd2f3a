/* Runs an exported controller.h in single precision on the simulated axis, through a move of 10 rad in 0.4 s from 1000 rad. */
#include <stdio.h>

#include "axis.h"

#define CONTROLLER_REAL float
#include "controller.h"

int main(void)
{
    const double start = 1000, distance = 10, duration = 0.4, turn = 6.283185307179586;
    axis a = {.motor = start, .load = start};
    controller_state state;
    float setpoint = start, angle = start, torque = 0;
    controller_reset(&state);
    controller_start(&state, &setpoint, &angle, &torque);
    puts("time (s)  setpoint (rad)  angle (rad)  torque (Nm)");
    for (int k = 0; k <= 1600; k++) {
        double phase = turn * fmin(k * AXIS_DT / duration, 1), rate = turn / duration;
        float velocity = distance / duration * (1 - cos(phase)), acceleration = distance / duration * rate * sin(phase);
        setpoint = start + distance * (phase - sin(phase)) / turn;
        angle = axis_angle(&a);
        controller_follow(&state, &setpoint, &velocity, &acceleration, &angle, &torque);
        if (k % 200 == 0) printf("%8.1f  %14.4f  %11.4f  %11.3f\n", k * AXIS_DT, setpoint, angle, torque);
        axis_advance(&a, torque);
    }
    return 0;
}
