// Delivers transfers at a radio's pace.
#include <errno.h>
#include <stdint.h>
#include <time.h>

static struct timespec due;

static void begin_pacing(void) { clock_gettime(CLOCK_MONOTONIC, &due); }

// After a pause it returns at once, until all that was due has been delivered.
static void await_samples(uint32_t count, double rate) {
    const int64_t nanoseconds = due.tv_nsec + (int64_t)(1e9 * count / rate);
    due.tv_sec += nanoseconds / 1000000000, due.tv_nsec = nanoseconds % 1000000000;
    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL) == EINTR) continue;
}
