/* Every driver takes one flat JSON array of numbers on its standard input. */
#include <stdio.h>
#include <stdlib.h>

static inline void fail(const char *why)
{
    fprintf(stderr, "%s\n", why);
    exit(1);
}

static inline double number(void)
{
    double value;
    if (scanf("%*c%lf", &value) != 1) fail("the input is too short");
    return value;
}

static inline double *numbers(int count)
{
    double *values = calloc(count + 1, sizeof *values);
    for (int k = 0; k < count; k++) values[k] = number();
    return values;
}

/* Prints a JSON array. */
static inline void print(const double *values, int count)
{
    printf("[");
    for (int k = 0; k < count; k++) printf("%s%.17g", k ? "," : "", values[k]);
    printf("]");
}
