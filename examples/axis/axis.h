/* A simulated servo axis, which stands in for the machine in docs/servo.md. It uses nothing of the toolkit.
 *
 * A motor drives a load through a shaft: the antiresonance is at 60 Hz and the resonance at 104 Hz. The torque
 * acts one sample late, through a current loop of 800 Hz. There is viscous and dry friction, a rough load,
 * and an encoder with steps of 2 pi / 2^17. */
#include <math.h>
#include <stdint.h>

#define AXIS_DT 0.0005

typedef struct {
    double motor, motor_speed, load, load_speed, torque, pending, roughness;
    uint32_t random;
} axis;

static double axis_angle(const axis *a)
{
    const double step = 6.283185307179586 / 131072;
    return step * round(a->motor / step);
}

/* Takes a command in N m, and advances by one sample. */
static void axis_advance(axis *a, double command)
{
    const double motor_inertia = 2e-4, load_inertia = 4e-4, stiffness = 56.8, damping = 0.006, viscous = 1e-3, dry = 0.01;
    const int parts = 100;
    const double h = AXIS_DT / parts;
    a->random = a->random * 1664525u + 1013904223u;
    a->roughness = 0.95 * a->roughness + 0.004 * (a->random / 4294967296.0 - 0.5);
    for (int k = 0; k < parts; k++) {
        double shaft = stiffness * (a->motor - a->load) + damping * (a->motor_speed - a->load_speed);
        double friction = viscous * a->motor_speed + dry * tanh(a->motor_speed / 0.05);
        a->torque += h * 5027 * (a->pending - a->torque);
        a->motor_speed += h * (a->torque + a->roughness - shaft - friction) / motor_inertia;
        a->load_speed += h * shaft / load_inertia;
        a->motor += h * a->motor_speed;
        a->load += h * a->load_speed;
    }
    a->pending = command;
}
