// What the virtual radio receives. Each signal is a function of the sample's number, so a loss
// skips part of it, as on the air.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstdint>
#include <fstream>
#include <iterator>
#include <random>
#include <stdexcept>
#include <string>
#include <vector>

using Sample = std::complex<float>;

// A table played round and round, which costs one addition a sample.
struct Loop {
    std::vector<Sample> table;

    void addTo(Sample *out, uint64_t first, size_t count) const {
        while (count && !table.empty()) {
            const size_t at = first % table.size(), run = std::min(count, table.size() - at);
            for (size_t n = 0; n < run; ++n) out[n] += table[at + n];
            out += run, first += run, count -= run;
        }
    }
};

struct Tone {
    double hertz, decibels;
};

// A frequency within half the rate of zero is an offset from the centre; any other is absolute,
// and silent outside the span. Each is rounded to a whole number of cycles in the table.
inline Loop tones(const std::vector<Tone> &list, double rate, double center) {
    constexpr size_t length = 1 << 18;
    Loop loop;
    for (const Tone &tone : list) {
        const double offset = std::abs(tone.hertz) < rate / 2 ? tone.hertz : tone.hertz - center;
        if (std::abs(offset) >= rate / 2) continue;
        loop.table.resize(length);
        const auto turn = std::polar(1.0, 2 * M_PI * std::round(offset / rate * length) / length);
        std::complex<double> phasor = std::pow(10.0, tone.decibels / 20);
        for (Sample &sample : loop.table) {
            sample += Sample(phasor);
            phasor *= turn;
        }
    }
    return loop;
}

// White Gaussian noise. The length is prime, so that no window size falls into step with it.
inline Loop noise(double decibels) {
    Loop loop{std::vector<Sample>(500009)};
    std::mt19937 generator(1);
    std::normal_distribution<float> normal(0, std::pow(10.0, decibels / 20) / std::sqrt(2.0));
    for (Sample &sample : loop.table) sample = {normal(generator), normal(generator)};
    return loop;
}

inline std::string extension(const std::string &path) { return path.substr(path.rfind('.') + 1); }

template <typename Number>
Loop decoded(std::ifstream &file, float zero, float fullScale) {
    Loop loop;
    for (Number iq[2]; file.read(reinterpret_cast<char *>(iq), sizeof iq);)
        loop.table.emplace_back((iq[0] - zero) / fullScale, (iq[1] - zero) / fullScale);
    if (loop.table.empty()) throw std::runtime_error("the file holds no samples");
    return loop;
}

// One of the channels whose samples take turns in a table.
inline Loop channelOf(const Loop &all, size_t channel, size_t channels) {
    if (all.table.size() % channels) throw std::runtime_error("the file ends within a time step");
    Loop loop;
    for (size_t n = channel; n < all.table.size(); n += channels) loop.table.push_back(all.table[n]);
    return loop;
}

// A raw recording, held in memory.
inline Loop recording(const std::string &path) {
    std::ifstream file(path, std::ios::binary);
    if (!file) throw std::runtime_error("cannot read " + path);
    const std::string format = extension(path);
    if (format == "cu8") return decoded<uint8_t>(file, 128, 128);
    if (format == "cs8") return decoded<int8_t>(file, 0, 128);
    if (format == "cs16") return decoded<int16_t>(file, 0, 32768);
    if (format == "cf32") return decoded<float>(file, 0, 1);
    throw std::runtime_error(path + " must end in .cu8, .cs8, .cs16 or .cf32");
}
