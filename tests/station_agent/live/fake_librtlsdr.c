/* A stand-in for librtlsdr with one R820T dongle that hears one steady carrier.
 *
 * Return codes, rate limits, the resampler's rounding and the buffer rules are those of osmocom's
 * librtlsdr.c. As there, a closed device is gone: using one aborts.
 *
 * FAKE_RTL_LOG    a file that gets a line for each call that matters
 * FAKE_RTL_HZ     the carrier's frequency
 * FAKE_RTL_PPM    how fast the crystal runs
 * FAKE_RTL_TUNER  the tuner's number, if it is not the R820T's
 * FAKE_RTL_MARK   if set, each buffer holds only its own number
 * FAKE_RTL_FAULT  absent, denied or busy; or stall, unplug, crash or drop, after two seconds of samples
 */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define SERIAL "00000042"
#define TUNING_ERROR_HZ 120.0
#define BUFFERS_IN_FLIGHT 15

static struct { int open, ppm, gain, was_reset; volatile int streaming; uint32_t hz; double rate; } dongle;

static double setting(const char *name) { return getenv(name) ? atof(getenv(name)) : 0; }
static int fault(const char *name) { return getenv("FAKE_RTL_FAULT") && !strcmp(getenv("FAKE_RTL_FAULT"), name); }

static int note(const char *what, long value) {
    FILE *log = fopen(getenv("FAKE_RTL_LOG"), "a");
    if (!dongle.open) abort();
    fprintf(log, "%s %ld\n", what, value);
    return fclose(log);
}

static double now_s(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

uint32_t rtlsdr_get_device_count(void) { return !fault("absent"); }
const char *rtlsdr_get_device_name(uint32_t index) { return index ? "" : "Generic RTL2832U OEM"; }
int rtlsdr_get_index_by_serial(const char *serial) { return fault("absent") ? -2 : strcmp(serial, SERIAL) ? -3 : 0; }

int rtlsdr_get_device_usb_strings(uint32_t index, char *maker, char *product, char *serial) {
    if (fault("denied")) return -3;
    if (maker) strcpy(maker, "Realtek");
    if (product) strcpy(product, "RTL2838UHIDIR");
    if (serial) strcpy(serial, SERIAL);
    return index ? -2 : 0;
}

int rtlsdr_open(void **device, uint32_t index) {
    if (index >= rtlsdr_get_device_count()) return -1;
    if (fault("denied")) return -3;
    if (fault("busy") || dongle.open) return -6;
    memset(&dongle, 0, sizeof dongle);
    dongle.open = 1;
    *device = &dongle;
    /* Chatter on both streams, which must not get among the samples. */
    fputs("Found Rafael Micro R820T tuner\n", stderr);
    puts("Using device 0");
    fflush(stdout);
    return note("open", getpid());
}

int rtlsdr_close(void *device) { note("close", 0); return dongle.open = 0; }

int rtlsdr_set_center_freq(void *device, uint32_t hz) {
    note("frequency", hz);
    dongle.hz = hz >= 24000000 && hz <= 1766000000 ? hz : 0;
    return dongle.hz ? 0 : -1;
}

int rtlsdr_set_sample_rate(void *device, uint32_t rate) {
    const double scaled = 28.8e6 * (1 << 22);
    note("rate", rate);
    if (rate < 225001 || rate > 3200000 || (rate > 300000 && rate < 900001)) return -22;
    dongle.rate = scaled / (4 * floor(scaled / rate / 4));
    return 0;
}

int rtlsdr_set_freq_correction(void *device, int ppm) {
    note("ppm", ppm);
    if (ppm == dongle.ppm) return -2;
    dongle.ppm = ppm;
    return 0;
}

int rtlsdr_get_tuner_gains(void *device, int *gains) {
    static const int tenths_db[] = {0, 87, 197, 297, 402, 496};
    if (gains) memcpy(gains, tenths_db, sizeof tenths_db);
    return sizeof tenths_db / sizeof *tenths_db;
}

uint32_t rtlsdr_get_center_freq(void *device) { return dongle.hz; }
uint32_t rtlsdr_get_sample_rate(void *device) { return dongle.rate; }
int rtlsdr_get_freq_correction(void *device) { return dongle.ppm; }
int rtlsdr_get_tuner_type(void *device) { return getenv("FAKE_RTL_TUNER") ? setting("FAKE_RTL_TUNER") : 5; }
int rtlsdr_get_tuner_gain(void *device) { return dongle.gain; }
int rtlsdr_set_tuner_gain(void *device, int gain) { return note("gain", dongle.gain = gain); }
int rtlsdr_set_tuner_gain_mode(void *device, int manual) { return note("manual", manual); }
int rtlsdr_set_bias_tee(void *device, int on) { return note("bias", on); }
int rtlsdr_reset_buffer(void *device) { dongle.was_reset = 1; return 0; }

int rtlsdr_cancel_async(void *device) {
    if (!dongle.streaming) return -2;
    return dongle.streaming = 0;
}

int rtlsdr_read_async(void *device, void (*take)(uint8_t *, uint32_t, void *), void *context, uint32_t count,
                      uint32_t length) {
    if (dongle.streaming) return -2;
    note("buffer", length);
    if (!length || length % 512) length = 262144;
    const double scale = 1 + 1e-6 * setting("FAKE_RTL_PPM"), rate = dongle.rate * scale;
    const double turn = 2 * M_PI * (setting("FAKE_RTL_HZ") - dongle.hz * scale - TUNING_ERROR_HZ) / rate;
    const double began_s = now_s(), buffer_s = length / 2 / rate, amplitude = 4 + dongle.gain / 3.5;
    uint8_t *buffer = malloc(length);
    uint32_t noise = 1;
    note("began_us", 1e6 * began_s);
    dongle.streaming = 1;
    for (long index = 0; dongle.streaming; index++) {
        double at_s = index * buffer_s;
        if (!dongle.was_reset || (at_s > 2 && fault("stall"))) for (;;) sleep(1);
        if (at_s > 2 && fault("crash")) abort();
        /* A lost device ends the read with no error code. */
        if (at_s > 2 && fault("unplug")) break;
        for (uint32_t byte = 0; byte < length; byte++) {
            double angle = turn * (index * (length / 2) + byte / 2);
            noise = noise * 1664525 + 1013904223;
            double value = 127.5 + amplitude * (byte % 2 ? sin(angle) : cos(angle)) + (noise >> 28) - 7.5;
            buffer[byte] = lround(fmax(0, fmin(255, value)));
        }
        if (getenv("FAKE_RTL_MARK")) memset(buffer, index, length);
        double wait_s = began_s + at_s + buffer_s - now_s();
        if (wait_s > 0) usleep(1e6 * wait_s);
        int overrun = -wait_s > (count ? count : BUFFERS_IN_FLIGHT) * buffer_s;
        if (!overrun && !(fault("drop") && at_s > 2 && at_s < 2.5)) take(buffer, length, context);
    }
    free(buffer);
    return dongle.streaming = 0;
}

#define SUCCEEDS(name) int rtlsdr_##name() { return 0; }
#define UNUSED(name) int rtlsdr_##name() { abort(); }
SUCCEEDS(set_testmode) SUCCEEDS(set_dithering) SUCCEEDS(set_agc_mode) SUCCEEDS(set_direct_sampling)
SUCCEEDS(set_offset_tuning) SUCCEEDS(set_tuner_bandwidth) SUCCEEDS(set_tuner_if_gain)
UNUSED(read_sync) UNUSED(wait_async) UNUSED(set_xtal_freq) UNUSED(get_xtal_freq) UNUSED(set_gpio_output)
UNUSED(set_gpio_input) UNUSED(set_gpio_bit) UNUSED(get_gpio_bit) UNUSED(set_gpio_byte) UNUSED(get_gpio_byte)
UNUSED(set_gpio_status)
