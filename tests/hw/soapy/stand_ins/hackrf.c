// Stands in for libhackrf and one HackRF, beneath the real SoapyHackRF driver.
// I is a sample's number modulo 127, and Q is the gain that the hardware has, in dB.
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>

#include "pace.h"

enum { SAMPLES = 131072, REFUSED = -2 };
struct transfer { void *radio; int8_t *buffer; int length, valid_length; void *driver, *unused; };

static struct { void *unused[3]; int count; } list = {.count = 1};
static int8_t buffer[2 * SAMPLES];
static struct transfer transfer = {NULL, buffer, sizeof buffer, sizeof buffer};
static int (*deliver)(struct transfer *);
static double rate;
static atomic_int streaming, lna = 16, vga = 16, amp;
static pthread_t thread;

int hackrf_init(void) { return 0; }
int hackrf_exit(void) { return 0; }
void *hackrf_device_list(void) { return &list; }
void hackrf_device_list_free(void *freed) {}
int hackrf_device_list_open(void *from, int index, void **radio) { return *radio = &list, 0; }
int hackrf_open_by_serial(const char *serial, void **radio) {
    return *radio = &list, strcmp(serial, "0000000000000000457863dc2b1f0a5f") ? REFUSED : 0;
}
int hackrf_close(void *radio) { return 0; }
int hackrf_board_id_read(void *radio, uint8_t *id) { return *id = 2, 0; }
int hackrf_version_string_read(void *radio, char *text, uint8_t size) { return strcpy(text, "1"), 0; }
int hackrf_board_partid_serialno_read(void *radio, uint32_t *words) {
    return memcpy(words, (uint32_t[]){1, 2, 0, 0, 0x457863dc, 0x2b1f0a5f}, 24), 0;
}

int hackrf_set_freq(void *radio, uint64_t hertz) { return 0; }
int hackrf_set_sample_rate(void *radio, double value) { return rate = value, 0; }
int hackrf_set_baseband_filter_bandwidth(void *radio, uint32_t hertz) { return 0; }
int hackrf_set_lna_gain(void *radio, uint32_t db) { return db > 40 ? REFUSED : (lna = db & ~7, 0); }
int hackrf_set_vga_gain(void *radio, uint32_t db) { return db > 62 ? REFUSED : (vga = db & ~1, 0); }
int hackrf_set_amp_enable(void *radio, uint8_t on) { return amp = on ? 14 : 0, 0; }

static void *stream(void *unused) {
    begin_pacing();
    for (int number = 0; await_samples(SAMPLES, rate), streaming; deliver(&transfer))
        for (int at = 0, gain = lna + vga + amp; at < 2 * SAMPLES; at += 2, number = (number + 1) % 127)
            buffer[at] = number, buffer[at + 1] = gain;
    return NULL;
}

int hackrf_start_rx(void *radio, int (*callback)(struct transfer *), void *driver) {
    deliver = callback, transfer.driver = driver, streaming = 1;
    return pthread_create(&thread, NULL, stream, NULL);
}
int hackrf_is_streaming(void *radio) { return streaming; }

// The firmware turns the amplifier off with the rest of the receive path.
int hackrf_stop_rx(void *radio) { return streaming = amp = 0, pthread_join(thread, NULL); }
