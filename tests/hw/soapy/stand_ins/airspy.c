// Stands in for libairspy and one Airspy Mini, beneath the real SoapyAirspy driver.
// I is the rate that the hardware has, in MS/s, and Q is its VGA's step.
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>

#include "pace.h"

enum { SAMPLES = 65536, REFUSED = -1000 };
struct transfer { void *radio, *driver; float *samples; int count; uint64_t dropped; int type; };

static const uint32_t rates[] = {6000000, 3000000};
static float samples[2 * SAMPLES];
static struct transfer transfer = {NULL, NULL, samples, SAMPLES};
static int (*deliver)(struct transfer *);
static atomic_int streaming, vga, rate = 6000000;
static pthread_t thread;

int airspy_list_devices(uint64_t *serials, int most) { return *serials = 0xa74068c8, 1; }
int airspy_open_sn(void **radio, uint64_t serial) { return *radio = samples, 0; }
int airspy_close(void *radio) { return 0; }
int airspy_get_samplerates(void *radio, uint32_t *found, uint32_t count) {
    return count ? memcpy(found, rates, sizeof rates), 0 : (*found = 2, 0);
}
int airspy_set_samplerate(void *radio, uint32_t value) {
    return value == rates[0] || value == rates[1] ? rate = value, 0 : REFUSED;
}
int airspy_set_sample_type(void *radio, int type) { return 0; }
int airspy_set_freq(void *radio, uint32_t hertz) { return 0; }
int airspy_set_lna_agc(void *radio, uint8_t on) { return 0; }
int airspy_set_mixer_agc(void *radio, uint8_t on) { return 0; }
int airspy_set_lna_gain(void *radio, uint8_t step) { return 0; }
int airspy_set_mixer_gain(void *radio, uint8_t step) { return 0; }
int airspy_set_vga_gain(void *radio, uint8_t step) { return vga = step, 0; }

static void *stream(void *unused) {
    for (begin_pacing(); await_samples(SAMPLES, rate), streaming; deliver(&transfer))
        for (int at = 0; at < 2 * SAMPLES; at += 2) samples[at] = rate / 1e6, samples[at + 1] = vga;
    return NULL;
}

int airspy_start_rx(void *radio, int (*callback)(struct transfer *), void *driver) {
    deliver = callback, transfer.driver = driver, streaming = 1;
    return pthread_create(&thread, NULL, stream, NULL);
}
int airspy_is_streaming(void *radio) { return streaming; }
int airspy_stop_rx(void *radio) { return streaming = 0, pthread_join(thread, NULL); }
