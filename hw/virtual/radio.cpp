// A SoapySDR driver with no hardware: it plays a file or tones at a paced rate, and fails on
// demand as real radios do. hw/README.md lists its arguments.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Logger.hpp>
#include <SoapySDR/Registry.hpp>
#include <SoapySDR/Time.hpp>

#include <limits>
#include <map>
#include <mutex>
#include <sstream>
#include <thread>

#include "faults.hpp"
#include "signals.hpp"

namespace {

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;
using SoapySDR::Kwargs;

std::string text(const Kwargs &args, const std::string &key, const std::string &fallback = "") {
    return args.count(key) ? args.at(key) : fallback;
}

double toNumber(const std::string &word) {
    char *end = nullptr;
    const double value = std::strtod(word.c_str(), &end);
    const std::string unit = end;
    const double scale = unit == "k" ? 1e3 : unit == "M" ? 1e6 : unit == "G" ? 1e9 : 1;
    if (end == word.c_str() || (scale == 1 && !unit.empty()) || !std::isfinite(value))
        throw std::runtime_error("'" + word + "' is not a number");
    return value * scale;
}

double number(const Kwargs &args, const std::string &key, double fallback) {
    return args.count(key) ? toNumber(args.at(key)) : fallback;
}

// Commas separate arguments, so lists use slashes.
std::vector<std::string> items(const std::string &list) {
    std::vector<std::string> found;
    std::istringstream stream(list);
    for (std::string item; std::getline(stream, item, '/');) found.push_back(item);
    return found;
}

SoapySDR::ArgInfo aSwitch(const std::string &key) {
    SoapySDR::ArgInfo info;
    info.key = key;
    info.value = "false";
    info.type = SoapySDR::ArgInfo::BOOL;
    return info;
}

class VirtualRadio : public SoapySDR::Device {
public:
    explicit VirtualRadio(const Kwargs &args)
        : faults_(text(args, "faults")),
          counter_(number(args, "counter", 0)),
          timestamps_(number(args, "timestamps", 1)),
          correctable_(number(args, "correction", 1)),
          oddReads_(text(args, "read") == "odd"),
          longestRead_(oddReads_ ? 0 : number(args, "read", 0)),
          fragments_(number(args, "fragments", 1)),
          stale_(number(args, "stale", 0)),
          speed_(number(args, "speed", 1)),
          queueSeconds_(number(args, "queue", 1)),
          step_(number(args, "step", 0)),
          channels_(std::clamp(number(args, "channels", 2), 1.0, 256.0)) {
        faults_.hangOrCrash("open");
        if (faults_.holds("busy")) throw std::runtime_error("device or resource busy");
        if (speed_ <= 0) throw std::runtime_error("speed must be above 0");
        const bool other = counter_ || args.count("file") || args.count("noise");
        for (const std::string &item : items(text(args, "tones", other ? "" : "50k:-20"))) {
            const size_t colon = item.find(':');
            const bool level = colon != std::string::npos;
            toneList_.push_back(
                {toNumber(item.substr(0, colon)), level ? toNumber(item.substr(colon + 1)) : -20});
        }
        if (args.count("noise")) noise_ = noise(number(args, "noise", 0));
        const Loop file = args.count("file") ? recording(args.at("file")) : Loop();
        const size_t inFile = args.count("channels") ? channels_ : 1;
        for (size_t n = 0; n < inFile; ++n) files_.push_back(channelOf(file, n, inFile));
        if (args.count("plays")) fileEnd_ = number(args, "plays", 0) * files_[0].table.size();
        const std::string format = extension(text(args, "file"));
        eightBit_ = format == "cu8" || format == "cs8";
        for (const std::string &item : items(text(args, "rates"))) rates_.push_back(toNumber(item));
    }

    ~VirtualRadio() override {
        faults_.look();
        faults_.hangOrCrash("close");
    }

    std::string getDriverKey() const override { return "virtual"; }
    std::string getHardwareKey() const override { return "virtual"; }
    size_t getNumChannels(int direction) const override {
        return direction == SOAPY_SDR_RX ? channels_ : 0;
    }

    // Settings. Only the rate and the frequency change the samples; the rest are
    // logged, so that a test can see them arrive.

    std::vector<std::string> listAntennas(int, size_t) const override { return {"RX", "LOOP"}; }
    void setAntenna(int, size_t channel, const std::string &name) override {
        note("antenna", name, channel);
    }
    void setBandwidth(int, size_t channel, double hertz) override { note("bandwidth", hertz, channel); }
    void writeSetting(const std::string &key, const std::string &value) override { note(key, value); }
    SoapySDR::ArgInfoList getSettingInfo() const override { return {aSwitch("biastee")}; }

    std::vector<std::string> listGains(int, size_t) const override { return {"LNA", "VGA"}; }
    bool hasGainMode(int, size_t) const override { return true; }
    void setGainMode(int, size_t channel, bool automatic) override { note("agc", automatic, channel); }
    void setGain(int, size_t channel, const std::string &stage, double decibels) override {
        note(stage, gains_.at(stage) = decibels, channel);
    }
    double getGain(int, size_t, const std::string &stage) const override { return gains_.at(stage); }
    SoapySDR::Range getGainRange(int, size_t, const std::string &) const override { return {0, 40}; }

    bool hasFrequencyCorrection(int, size_t) const override { return correctable_; }
    void setFrequencyCorrection(int, size_t, double ppm) override { note("ppm", ppm_ = ppm); }

    // Like the RTL-SDR's driver, this one lists its correction as a part of the frequency.
    std::vector<std::string> listFrequencies(int, size_t) const override {
        if (correctable_) return {"RF", "CORR"};
        return {"RF"};
    }
    SoapySDR::RangeList getFrequencyRange(int, size_t) const override { return {{0, highest}}; }
    double getFrequency(int, size_t, const std::string &part) const override {
        return part == "CORR" ? ppm_ : center_;
    }
    void setFrequency(int direction, size_t channel, const std::string &part, double hertz,
                      const Kwargs &) override {
        if (part == "CORR") return setFrequencyCorrection(direction, channel, hertz);
        const std::lock_guard<std::mutex> lock(mutex_);
        faults_.look();
        faults_.hangOrCrash("tune");
        if (hertz > highest) throw std::runtime_error("the oscillator does not lock");
        oldCenter_ = center_;
        staleLeft_ = streamed_ ? stale_ : 0;
        center_ = step_ > 0 ? std::round(hertz / step_) * step_ : hertz;
        tones_ = tones(toneList_, rate_, center_);
        note("frequency", center_, channel);
    }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override {
        SoapySDR::RangeList ranges;
        for (const double rate : rates_) ranges.emplace_back(rate, rate);
        return ranges.empty() ? SoapySDR::RangeList{{1, 1e9}} : ranges;
    }
    double getSampleRate(int, size_t) const override { return rate_; }
    void setSampleRate(int, size_t channel, double asked) override {
        const std::lock_guard<std::mutex> lock(mutex_);
        if (asked < 1 || asked > 1e9) throw std::runtime_error("the clock cannot make that rate");
        const auto nearer = [&](double a, double b) { return std::abs(a - asked) < std::abs(b - asked); };
        rate_ = rates_.empty() ? asked : *std::min_element(rates_.begin(), rates_.end(), nearer);
        tones_ = tones(toneList_, rate_, center_);
        started_ = Clock::now() - span(next_);
        note("rate", rate_, channel);
    }

    // The stream. SoapyRemote's server reads on one thread and sets on another, hence the lock.

    std::vector<std::string> getStreamFormats(int, size_t) const override {
        return {SOAPY_SDR_CF32, SOAPY_SDR_CS8};
    }
    std::string getNativeStreamFormat(int, size_t, double &fullScale) const override {
        fullScale = eightBit_ ? 128 : 1;
        return eightBit_ ? SOAPY_SDR_CS8 : SOAPY_SDR_CF32;
    }
    SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override { return {aSwitch("skipCal")}; }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return std::max(1.0, rate_ * 0.002); }

    SoapySDR::Stream *setupStream(int direction, const std::string &format,
                                  const std::vector<size_t> &channels, const Kwargs &args) override {
        if (direction != SOAPY_SDR_RX) throw std::runtime_error("the virtual radio only receives");
        if (format != SOAPY_SDR_CF32 && format != SOAPY_SDR_CS8)
            throw std::runtime_error("the virtual radio streams CF32 or CS8");
        bytes_ = format == SOAPY_SDR_CS8;
        streaming_ = channels.empty() ? std::vector<size_t>{0} : channels;
        for (const size_t channel : streaming_) note("channel", channel);
        for (const auto &[key, value] : args) note(key, value);
        return reinterpret_cast<SoapySDR::Stream *>(this);
    }

    int activateStream(SoapySDR::Stream *, int, long long, size_t) override {
        const std::lock_guard<std::mutex> lock(mutex_);
        active_ = streamed_ = true;
        started_ = Clock::now();
        next_ = 0;
        return 0;
    }

    int deactivateStream(SoapySDR::Stream *, int, long long) override {
        const std::lock_guard<std::mutex> lock(mutex_);
        active_ = false;
        return 0;
    }

    int readStream(SoapySDR::Stream *stream, void *const *buffers, size_t most, int &flags,
                   long long &timeNs, long timeoutUs) override {
        const auto deadline = Clock::now() + std::chrono::microseconds(timeoutUs);
        std::unique_lock<std::mutex> lock(mutex_);
        if (const auto code = fault()) return *code;
        const size_t transfer = std::min(most, getStreamMTU(stream));
        while (waiting() < transfer || !active_ || faults_.holds("timeout")) {
            if (Clock::now() >= deadline) return SOAPY_SDR_TIMEOUT;
            const auto due = waiting() < transfer ? started_ + span(next_ + transfer) : deadline;
            const auto until = std::min(active_ ? due : Clock::now() + span(transfer), deadline);
            lock.unlock();
            std::this_thread::sleep_until(until);
            lock.lock();
        }
        if (waiting() > transfer + queueSeconds_ * rate_ * speed_) {
            next_ += waiting();
            return SOAPY_SDR_OVERFLOW;
        }
        size_t count = std::min<uint64_t>(most, waiting());
        if (longestRead_) count = std::min(count, longestRead_);
        if (oddReads_) count = std::min<size_t>(count, sizes_() % 500 * 2 + 1);
        flags = timestamps_ ? SOAPY_SDR_HAS_TIME : 0;
        if (fragments_ > 1 && ++reads_ % fragments_) flags |= SOAPY_SDR_MORE_FRAGMENTS;
        timeNs = timestamps_ ? SoapySDR::ticksToTimeNs(next_, rate_) : 0;
        for (size_t n = 0; n < streaming_.size(); ++n) deliver(streaming_[n], buffers[n], count);
        staleLeft_ -= std::min<uint64_t>(staleLeft_, count);
        nanLeft_ -= std::min<uint64_t>(nanLeft_, count);
        next_ += count;
        return count;
    }

private:
    static constexpr double highest = 6e9;

    template <typename Value>
    static void note(const std::string &what, const Value &value, size_t channel = 0) {
        std::ostringstream line;
        line.precision(12);
        line << "virtual radio" << (channel ? ", channel " + std::to_string(channel) : "") << ": ";
        line << what << "=" << value;
        SoapySDR::log(SOAPY_SDR_INFO, line.str());
    }

    Clock::duration span(uint64_t samples) const {
        return std::chrono::ceil<Clock::duration>(Seconds(samples / (rate_ * speed_)));
    }

    uint64_t waiting() const {
        const uint64_t taken = Seconds(Clock::now() - started_).count() * rate_ * speed_;
        return taken > next_ ? taken - next_ : 0;
    }

    // What a read returns in place of samples, if a fault says so.
    std::optional<int> fault() {
        faults_.glance();
        faults_.hangOrCrash("read");
        if (faults_.holds("unplugged")) return SOAPY_SDR_STREAM_ERROR;
        if (faults_.holds("empty")) return 0;
        if (const auto lost = faults_.take("skip", 1000)) next_ += *lost;
        if (const auto lost = faults_.take("datagram", 1000)) {
            next_ += *lost;
            SoapySDR::log(SOAPY_SDR_SSI, "S");
        }
        if (const auto percent = faults_.take("speed", 100)) {
            speed_ = std::max(*percent, 1LL) / 100.0;
            started_ = Clock::now() - span(next_);
        }
        if (const auto count = faults_.take("nan", 1)) nanLeft_ = *count;
        for (const auto &[name, code] :
             {std::pair{"overflow", SOAPY_SDR_OVERFLOW}, {"corrupt", SOAPY_SDR_CORRUPTION}})
            if (const auto lost = faults_.take(name, 1000)) {
                next_ += *lost;
                return code;
            }
        return std::nullopt;
    }

    void deliver(size_t channel, void *buffer, size_t count) {
        if (bytes_) floats_.resize(count);
        Sample *out = bytes_ ? floats_.data() : static_cast<Sample *>(buffer);
        std::fill_n(out, count, Sample());
        tones_.addTo(out, next_, count);
        noise_.addTo(out, next_, count);
        const Loop &file = files_[channel % files_.size()];
        if (next_ < fileEnd_) file.addTo(out, next_, std::min<uint64_t>(count, fileEnd_ - next_));
        for (size_t n = 0; counter_ && n < count; ++n) {
            const double center = n < staleLeft_ ? oldCenter_ : center_;
            out[n] += Sample(float((next_ + n) % (1 << 24)) / (1 << 24), center / 1e10);
        }
        for (size_t n = 0; n < nanLeft_ && n < count; ++n)
            out[n] = std::numeric_limits<float>::quiet_NaN();
        const float *parts = reinterpret_cast<float *>(out);
        for (size_t n = 0; bytes_ && n < 2 * count; ++n)
            static_cast<int8_t *>(buffer)[n] = std::lrint(std::clamp(parts[n] * 128, -128.f, 127.f));
    }

    Faults faults_;
    const bool counter_, timestamps_, correctable_, oddReads_;
    const size_t longestRead_, fragments_, stale_;
    double speed_;
    const double queueSeconds_, step_;
    const size_t channels_;
    std::vector<double> rates_;
    std::vector<Tone> toneList_;
    Loop tones_, noise_;
    std::vector<Loop> files_;
    uint64_t fileEnd_ = std::numeric_limits<uint64_t>::max();
    bool eightBit_ = false;

    std::mutex mutex_;
    std::map<std::string, double> gains_{{"LNA", 0}, {"VGA", 0}};
    double rate_ = 1e6, center_ = 100e6, oldCenter_ = 0, ppm_ = 0;
    bool active_ = false, streamed_ = false, bytes_ = false;
    Clock::time_point started_ = Clock::now();
    uint64_t next_ = 0, staleLeft_ = 0, nanLeft_ = 0, reads_ = 0;
    std::vector<size_t> streaming_;
    std::minstd_rand sizes_;
    std::vector<Sample> floats_;
};

SoapySDR::KwargsList find(const Kwargs &args) {
    Faults faults(text(args, "faults"));
    faults.hangOrCrash("find");
    SoapySDR::KwargsList found;
    const char *plugged = std::getenv("STREAMCS_VIRTUAL_SERIALS");
    for (const std::string &serial : items(plugged ? plugged : "1")) {
        const bool gone = faults.holds("unplugged") || faults.holds(("unplugged-" + serial).c_str());
        if (!gone && text(args, "serial", serial) == serial)
            found.push_back({{"serial", serial}, {"label", "Virtual radio " + serial}});
    }
    return found;
}

SoapySDR::Device *make(const Kwargs &args) { return new VirtualRadio(args); }

const SoapySDR::Registry registration("virtual", &find, &make, SOAPY_SDR_ABI_VERSION);

}  // namespace
