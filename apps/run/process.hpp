// What a run sets up for the whole process.
#pragma once

#include <atomic>

namespace plait::app {

/// The cores that this process may use.
unsigned available_threads();

/// Caps the thread pools of TBB, OpenCV, OpenMP and the BLAS under Ceres. Before plugins load,
/// since these libraries read their settings then.
void limit_library_threads(unsigned threads);

/// Keeps freed scans and images for reuse. By default, malloc maps each one anew, and the page
/// faults cost more than reading it.
void keep_large_blocks();

/// From now on, the first SIGINT, SIGTERM or SIGHUP sets the flag. A second ends the process.
const std::atomic<bool>& catch_interrupts();

/// From now on, a crash names its node before it takes its course.
void explain_crashes();

double peak_memory_mb();

}  // namespace plait::app
