// Faults on demand: each is a file of that name in a folder. hw/README.md lists them.
#pragma once

#include <dirent.h>
#include <sys/resource.h>
#include <unistd.h>

#include <chrono>
#include <csignal>
#include <cstdio>
#include <fstream>
#include <optional>
#include <set>
#include <string>

class Faults {
public:
    explicit Faults(std::string folder) : folder_(std::move(folder)) { look(); }

    void look() {
        looked_ = Clock::now();
        names_.clear();
        DIR *listing = folder_.empty() ? nullptr : opendir(folder_.c_str());
        if (!listing) return;
        while (const dirent *entry = readdir(listing))
            if (entry->d_name[0] != '.') names_.insert(entry->d_name);
        closedir(listing);
    }

    // Cheap enough to call on every read.
    void glance() {
        if (Clock::now() - looked_ > std::chrono::milliseconds(2)) look();
    }

    // A fault that lasts until its file is removed.
    bool holds(const char *name) const { return !names_.empty() && names_.count(name); }

    // A fault that happens once and removes its file; gives the number in the file, or `fallback`.
    std::optional<long long> take(const std::string &name, long long fallback = 0) {
        if (!names_.erase(name)) return std::nullopt;
        const std::string path = folder_ + "/" + name;
        long long number = 0;
        const bool given = bool(std::ifstream(path) >> number);
        if (std::remove(path.c_str()) != 0) return std::nullopt;
        return given && number >= 0 ? number : fallback;
    }

    // `step` is open, tune, read or close.
    void hangOrCrash(const std::string &step) {
        if (names_.empty()) return;
        if (take("hang-" + step))
            for (;;) pause();
        if (take("crash-" + step)) {
            const rlimit noCore{0, 0};
            setrlimit(RLIMIT_CORE, &noCore);
            std::raise(SIGSEGV);
        }
    }

private:
    using Clock = std::chrono::steady_clock;
    std::string folder_;
    std::set<std::string> names_;
    Clock::time_point looked_;
};
