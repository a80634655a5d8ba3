// Stands in for libbladeRF and one bladeRF, beneath the real SoapyBladeRF driver. It has no table
// for automatic gain control, its USB address is in $ADDRESS, and it loses 1000 samples, once.
// I is a sample's number modulo 2039, and Q is the gain in dB.
#include <stdlib.h>
#include <string.h>

#include "pace.h"

enum { LIBUSB = 2, MANUAL = 1, UNSUPPORTED = -8, OVERRUN = 1 };
struct info { int backend; char serial[33]; uint8_t bus, address; unsigned instance; char names[66]; };
struct range { int64_t low, high, step; float scale; };
struct rational { uint64_t whole, numerator, denominator; };
struct metadata { uint64_t timestamp; uint32_t flags, status, count; };

static struct info info = {LIBUSB, "0123456789abcdef0123456789abcdef", 2};
static const struct range gains = {-1, 60, 1, 1}, wide = {80000, 3800000000, 1, 1};
static struct rational rate;
static uint64_t frequency, next;
static int gain;

int bladerf_get_device_list(struct info **found) {
    return info.address = atoi(getenv("ADDRESS")), *found = &info, 1;
}
void bladerf_free_device_list(struct info *freed) {}
int bladerf_open_with_devinfo(void **radio, struct info *asked) { return *radio = &info, 0; }
void bladerf_close(void *radio) {}
int bladerf_get_serial_struct(void *radio, char *serial) { return strcpy(serial, info.serial), 0; }
const char *bladerf_get_board_name(void *radio) { return "bladerf1"; }
size_t bladerf_get_channel_count(void *radio, int direction) { return 1; }
int bladerf_get_timestamp(void *radio, int direction, uint64_t *now) { return *now = next, 0; }
int bladerf_get_loopback_modes(void *radio, const void **modes) { return 0; }
int bladerf_config_gpio_read(void *radio, uint32_t *bits) { return *bits = 0, 0; }
int bladerf_config_gpio_write(void *radio, uint32_t bits) { return 0; }

int bladerf_set_rational_sample_rate(void *radio, int channel, struct rational *asked,
                                     struct rational *made) {
    return rate = *asked, made && memcpy(made, asked, sizeof rate), 0;
}
int bladerf_get_rational_sample_rate(void *radio, int channel, struct rational *made) { return *made = rate, 0; }
int bladerf_get_sample_rate_range(void *radio, int channel, const struct range **r) { return *r = &wide, 0; }
int bladerf_set_frequency(void *radio, int channel, uint64_t hertz) { return frequency = hertz, 0; }
int bladerf_get_frequency(void *radio, int channel, uint64_t *hertz) { return *hertz = frequency, 0; }
int bladerf_get_frequency_range(void *radio, int channel, const struct range **r) { return *r = &wide, 0; }
int bladerf_set_bandwidth(void *radio, int channel, unsigned hertz, unsigned *made) { return 0; }
int bladerf_get_bandwidth(void *radio, int channel, unsigned *hertz) { return *hertz = 1500000, 0; }
int bladerf_get_bandwidth_range(void *radio, int channel, const struct range **r) { return *r = &wide, 0; }
int bladerf_set_lpf_mode(void *radio, int channel, int mode) { return 0; }

int bladerf_set_gain_mode(void *radio, int channel, int mode) { return mode == MANUAL ? 0 : UNSUPPORTED; }
int bladerf_get_gain_mode(void *radio, int channel, int *mode) { return *mode = MANUAL, 0; }
int bladerf_set_gain(void *radio, int channel, int db) { return gain = db, 0; }
int bladerf_get_gain(void *radio, int channel, int *db) { return *db = gain, 0; }
int bladerf_get_gain_range(void *radio, int channel, const struct range **r) { return *r = &gains, 0; }

int bladerf_get_gain_stages(void *radio, int channel, const char **names, size_t most) { return 0; }
int bladerf_sync_config(void *radio, ...) { return 0; }
int bladerf_enable_module(void *radio, int channel, _Bool on) { return begin_pacing(), next = 0; }

int bladerf_sync_rx(void *radio, int16_t *samples, unsigned count, struct metadata *about, unsigned ms) {
    await_samples(count, rate.whole);
    about->timestamp = next, about->count = count;
    for (unsigned n = 0; n < count; ++n) samples[2 * n] = next++ % 2039, samples[2 * n + 1] = gain;
    if (about->timestamp < 50000 && next >= 50000) about->status = OVERRUN, next += 1000;
    return 0;
}
