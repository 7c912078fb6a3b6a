#include "apps/run/process.hpp"

#include <algorithm>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <string>

#include <malloc.h>
#include <sched.h>
#include <tbb/global_control.h>
#include <unistd.h>

#include "framework/runtime/engine.hpp"

namespace plait::app {
namespace {

std::atomic<bool> is_interrupted{false};

}  // namespace

unsigned available_threads() {
  cpu_set_t cores;
  return sched_getaffinity(0, sizeof cores, &cores) == 0
             ? static_cast<unsigned>(std::max(CPU_COUNT(&cores), 1))
             : 1;
}

void limit_library_threads(unsigned threads) {
  static const tbb::global_control limit(tbb::global_control::max_allowed_parallelism, threads);
  for (const char* variable :
       {"OMP_NUM_THREADS", "OPENCV_FOR_THREADS_NUM", "OPENBLAS_NUM_THREADS"}) {
    setenv(variable, std::to_string(threads).c_str(), 1);
  }
}

void keep_large_blocks() {
#ifdef __GLIBC__
  mallopt(M_MMAP_THRESHOLD, 16 << 20);
  mallopt(M_TRIM_THRESHOLD, 32 << 20);
#endif
}

const std::atomic<bool>& catch_interrupts() {
  struct sigaction action {};
  action.sa_handler = [](int /*signal*/) { is_interrupted = true; };
  action.sa_flags = static_cast<int>(SA_RESETHAND | SA_RESTART);
  for (const int signal : {SIGINT, SIGTERM, SIGHUP}) {
    struct sigaction before {};
    sigaction(signal, nullptr, &before);
    // Under nohup, a hang-up is meant to be ignored.
    if (signal != SIGHUP || before.sa_handler != SIG_IGN) sigaction(signal, &action, nullptr);
  }
  return is_interrupted;
}

void explain_crashes() {
  struct sigaction action {};
  action.sa_handler = [](int signal) {
    if (const char* node = engine::running_node()) {
      for (const char* text :
           {"\nerror: node '", node,
            "' crashed; with \"isolation\": \"process\" a run can outlast that\n"}) {
        if (write(STDERR_FILENO, text, std::strlen(text)) < 0) break;
      }
    }
    std::raise(signal);
  };
  action.sa_flags = static_cast<int>(SA_RESETHAND);
  for (const int signal : {SIGSEGV, SIGABRT, SIGFPE, SIGBUS, SIGILL}) {
    // A sanitizer's own handler says more.
    struct sigaction before {};
    if (sigaction(signal, nullptr, &before) == 0 && before.sa_handler == SIG_DFL)
      sigaction(signal, &action, nullptr);
  }
}

double peak_memory_mb() {
  // Not getrusage, whose figure includes what the parent process held when it started this one.
  std::ifstream status("/proc/self/status");
  double kibibytes = 0;
  for (std::string word; status >> word;) {
    if (word == "VmHWM:") status >> kibibytes;
  }
  return kibibytes * 1024 / 1e6;
}

}  // namespace plait::app
