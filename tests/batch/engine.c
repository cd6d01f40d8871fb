/* A risk engine's side of `prepare`: it values scenarios on two threads of its own, which Python knows nothing of. */
#include <pthread.h>
#include <stdint.h>

typedef int64_t (*values_fn)(const void *handle, const double *discount_factors, int64_t scenarios, double *values);

struct half { values_fn function; const void *handle; const double *factors; int64_t count, found; double *values; };

static void *run(void *given) {
    struct half *half = given;
    half->found = half->function(half->handle, half->factors, half->count, half->values);
    return 0;
}

int64_t on_two_threads(values_fn function, const void *handle, const double *factors, int64_t scenarios,
                       int64_t times, int64_t instruments, double *values) {
    int64_t first = scenarios / 2;
    struct half halves[] = {
        {function, handle, factors, first, 0, values},
        {function, handle, factors + first * times, scenarios - first, 0, values + first * instruments},
    };
    pthread_t threads[2];
    for (int n = 0; n < 2; n++) pthread_create(&threads[n], 0, run, &halves[n]);
    for (int n = 0; n < 2; n++) pthread_join(threads[n], 0);
    return halves[0].found + halves[1].found;
}
