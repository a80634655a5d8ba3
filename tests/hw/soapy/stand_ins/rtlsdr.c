// Stands in for librtlsdr and its one stick, beneath the real SoapyRTLSDR driver.
// The two bytes of a sample are its number modulo a prime, low byte first.
#include <errno.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "pace.h"

static uint32_t rate, frequency;
static int ppm, gain;
static atomic_int cancelled;

uint32_t rtlsdr_get_device_count(void) { return 1; }
const char *rtlsdr_get_device_name(uint32_t index) { return "Stick"; }
int rtlsdr_get_index_by_serial(const char *serial) { return 0; }
int rtlsdr_get_device_usb_strings(uint32_t index, char *maker, char *product, char *serial) {
    strcpy(maker, "Realtek"), strcpy(product, "RTL2838UHIDIR"), strcpy(serial, "00000001");
    return 0;
}
int rtlsdr_get_usb_strings(void *stick, char *maker, char *product, char *serial) { return -1; }
int rtlsdr_open(void **stick, uint32_t index) { return *stick = &rate, 0; }
int rtlsdr_close(void *stick) { return 0; }

int rtlsdr_get_tuner_type(void *stick) { return 5; }  // R820T
int rtlsdr_get_tuner_gains(void *stick, int *tenths) {
    if (tenths) tenths[0] = 0, tenths[1] = 496;
    return 2;
}
int rtlsdr_set_tuner_gain_mode(void *stick, int manual) { return 0; }
int rtlsdr_set_tuner_gain(void *stick, int tenths) { return gain = tenths, 0; }
int rtlsdr_get_tuner_gain(void *stick) { return gain; }
int rtlsdr_set_bias_tee(void *stick, int on) { return 0; }
int rtlsdr_set_direct_sampling(void *stick, int branch) { return 0; }

int rtlsdr_set_center_freq(void *stick, uint32_t hertz) { return frequency = hertz, 0; }
uint32_t rtlsdr_get_center_freq(void *stick) { return frequency; }
int rtlsdr_set_freq_correction(void *stick, int value) { return value == ppm ? -2 : (ppm = value, 0); }
int rtlsdr_get_freq_correction(void *stick) { return ppm; }
int rtlsdr_set_sample_rate(void *stick, uint32_t value) {
    if (value <= 225000 || value > 3200000 || (value > 300000 && value <= 900000)) return -EINVAL;
    return rate = value, 0;
}
uint32_t rtlsdr_get_sample_rate(void *stick) { return rate; }

int rtlsdr_reset_buffer(void *stick) { return cancelled = 0; }
int rtlsdr_cancel_async(void *stick) { return cancelled = 1, 0; }

// After a pause it delivers all that is due at once, which overflows the driver's queue.
int rtlsdr_read_async(void *stick, void (*deliver)(unsigned char *, uint32_t, void *), void *driver,
                      uint32_t transfers, uint32_t bytes) {
    unsigned char *transfer = malloc(bytes);
    fprintf(stderr, "USB queue of %u bytes\n", (transfers ? transfers : 15) * bytes);
    begin_pacing();
    for (uint32_t number = 0; !cancelled;) {
        for (uint32_t at = 0; at < bytes; at += 2, number = (number + 1) % 65521)
            transfer[at] = number, transfer[at + 1] = number >> 8;
        await_samples(bytes / 2, rate);
        deliver(transfer, bytes, driver);
    }
    free(transfer);
    return 0;
}
