// Stands in for three drivers that cannot be run without their hardware or are not in Debian. Each
// has only the behaviour, as read in its source, that a test is about. None streams.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Logger.hpp>
#include <SoapySDR/Registry.hpp>

#include <cstdlib>
#include <fstream>

namespace {

using SoapySDR::Kwargs;
using SoapySDR::KwargsList;

struct Radio : SoapySDR::Device {
    double rate = 0, frequency = 0;
    void setSampleRate(int, size_t, double value) override { rate = value; }
    double getSampleRate(int, size_t) const override { return rate; }
    void setFrequency(int, size_t, double hertz, const Kwargs &) override { frequency = hertz; }
    double getFrequency(int, size_t) const override { return frequency; }
};

// A B200's clock is the first doubling of the rate that passes 30 MHz, and it lists fractions of it.
struct B200 : Radio {
    std::vector<double> listSampleRates(int, size_t) const override {
        double clock = rate ? rate : 16e6;
        while (clock < 30e6) clock *= 2;
        std::vector<double> rates;
        for (int divisor = 512; divisor; --divisor) rates.push_back(clock / divisor);
        return rates;
    }
};

struct RspDuo : Radio {
    std::map<std::string, double> reductions{{"IFGR", 50}, {"RFGR", 0}};
    std::vector<std::string> listGains(int, size_t) const override { return {"IFGR", "RFGR"}; }
    SoapySDR::Range getGainRange(int, size_t, const std::string &stage) const override {
        return stage == "IFGR" ? SoapySDR::Range(20, 59) : SoapySDR::Range(0, 9);
    }
    double getGain(int, size_t, const std::string &stage) const override { return reductions.at(stage); }
    void setGain(int, size_t, const std::string &stage, double value) override {
        SoapySDR::logf(SOAPY_SDR_INFO, "%s=%g", stage.c_str(), reductions[stage] = value);
    }
};

// SDRplay's service is left by the destructor of a static object.
struct Session {
    ~Session() { std::ofstream(std::string(std::getenv("STAND_IN_FOLDER")) + "/signed-off"); }
};

KwargsList findRspDuo(const Kwargs &args) {
    static Session session;
    KwargsList found;
    for (const std::string mode : {"ST", "DT", "MA", "MA8"})
        if (!args.count("mode") || args.at("mode") == mode)
            found.push_back({{"serial", "1809"}, {"mode", mode}, {"label", "RSPduo " + mode}});
    return found;
}

// The file `plutos` has a line for each address: its URI, the serial number, and whether scans see it.
struct Address {
    std::string uri, serial;
    bool announced;
};

std::vector<Address> addresses() {
    std::ifstream file(std::string(std::getenv("STAND_IN_FOLDER")) + "/plutos");
    std::vector<Address> all;
    for (Address one; file >> one.uri >> one.serial >> one.announced;) all.push_back(one);
    return all;
}

KwargsList findPlutos(const Kwargs &args) {
    static KwargsList found;
    if (!found.empty()) return found;
    for (const Address &one : addresses())
        if (one.announced && (!args.count("uri") || args.at("uri") == one.uri))
            found.push_back({{"device", "PlutoSDR"}, {"uri", one.uri}});
    return found;
}

SoapySDR::Device *makePluto(const Kwargs &args) {
    SoapySDR::log(SOAPY_SDR_INFO, "opened " + args.at("uri"));
    return new Radio;
}

const SoapySDR::Registry
    uhd("uhd", [](const Kwargs &) { return KwargsList{{{"serial", "30A"}, {"type", "b200"}}}; },
        [](const Kwargs &) -> SoapySDR::Device * { return new B200; }, SOAPY_SDR_ABI_VERSION),
    sdrplay("sdrplay", findRspDuo, [](const Kwargs &) -> SoapySDR::Device * { return new RspDuo; },
            SOAPY_SDR_ABI_VERSION),
    pluto("plutosdr", findPlutos, makePluto, SOAPY_SDR_ABI_VERSION);

}  // namespace

// The Plutos' libiio, which reaches no network.
extern "C" {
std::string *iio_create_scan_context(const char *bus, unsigned) { return new std::string(bus, 2); }
void iio_scan_context_destroy(std::string *bus) { delete bus; }
ssize_t iio_scan_context_get_info_list(std::string *bus, Address ***list) {
    ssize_t count = 0;
    *list = new Address *[addresses().size() + 1]();
    for (const Address &one : addresses())
        if (one.announced && one.uri.rfind(*bus, 0) == 0) (*list)[count++] = new Address(one);
    return count;
}
void iio_context_info_list_free(Address **list) {
    for (Address **one = list; *one; ++one) delete *one;
    delete[] list;
}
const char *iio_context_info_get_uri(Address *one) { return one->uri.c_str(); }
Address *iio_create_context_from_uri(const char *uri) {
    for (const Address &one : addresses())
        if (one.uri == uri) return new Address(one);
    return nullptr;
}
void iio_context_destroy(Address *one) { delete one; }
void *iio_context_find_device(Address *one, const char *) { return one; }
const char *iio_context_get_attr_value(Address *one, const char *) { return one->serial.c_str(); }
}
