/* Reads a plan of 'sysid excite', adds it to the torque of a soft PD loop around the simulated axis, and prints the log.
 * The argument is the speed in rad/s at which the axis jogs meanwhile. */
#include <stdio.h>
#include <stdlib.h>

#include "axis.h"

int main(int count, char **arguments)
{
    double speed = count > 1 ? atof(arguments[1]) : 0, time, injected, last = 0, slope = 0;
    axis a = {0};
    if (scanf("%*[^\n]") == EOF) return 1;
    puts("# Simulated data: a two-mass axis under a PD controller\ntime (s),injected (Nm),torque (Nm),angle (rad)");
    while (scanf("%lf,%lf", &time, &injected) == 2) {
        double angle = axis_angle(&a), error = speed * time - angle;
        slope += 0.5 * ((error - last) / AXIS_DT - slope);
        last = error;
        double torque = error + 0.02 * slope + injected;
        printf("%.4f,%.6f,%.6f,%.6f\n", time, injected, torque, angle);
        axis_advance(&a, torque);
    }
    return 0;
}
