/* The main program of a timed driver, which supplies these three functions. */
#include <math.h>
#include <time.h>

#include "numbers.h"

/* Reads what is the same in all programs, and may convert their data, which is a row for each. */
static void set_up(double *data, int programs, int width);
/* Forgets the last solution. */
static void restart(void);
/* Solves a program, and stores its first move. */
static void solve(int program, double *move);

static double seconds(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

/* Lowers each program's least time. The CPU clock takes longer to read than a solve, so this uses the other. */
static void time_each(int programs, double *least, double *move)
{
    double overhead = INFINITY;
    for (int k = 0; k < 1000; k++) {
        const double start = seconds(CLOCK_MONOTONIC);
        overhead = fmin(overhead, seconds(CLOCK_MONOTONIC) - start);
    }
    restart();
    for (int k = 0; k < programs; k++) {
        const double start = seconds(CLOCK_MONOTONIC);
        solve(k, move);
        least[k] = fmin(least[k], seconds(CLOCK_MONOTONIC) - start - overhead);
    }
}

int main(void)
{
    const int passes = number(), commands = number(), programs = number(), width = number();
    double *moves = calloc(programs * commands, sizeof *moves), *least = calloc(programs, sizeof *least);
    double mean = INFINITY, worst = 0;
    set_up(numbers(programs * width), programs, width);
    for (int k = 0; k < programs; k++) least[k] = INFINITY;
    for (int pass = 0; pass < passes; pass++) {
        if (pass > 0) time_each(programs, least, moves);
        restart();
        const double start = seconds(CLOCK_THREAD_CPUTIME_ID);
        for (int k = 0; k < programs; k++) solve(k, moves + k * commands);
        mean = fmin(mean, (seconds(CLOCK_THREAD_CPUTIME_ID) - start) / programs);
    }
    for (int k = 0; k < programs && passes > 1; k++) worst = fmax(worst, least[k]);
    printf("{\"mean\": %g, \"worst\": %g, \"moves\": ", mean, worst);
    print(moves, programs * commands);
    puts("}");
    return 0;
}
