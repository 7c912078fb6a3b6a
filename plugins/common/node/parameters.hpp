// Declares the libraries' options as a node's parameters, under the same names in every node.
#pragma once

#include <plait/cloud/scan.hpp>
#include <plait/declaration.hpp>
#include <plait/registration/noise_model.hpp>

namespace plait {

inline void declare_range(Declaration& node, cloud::RangeLimits& range) {
  node.param(range.min, "min_range", "Leaves out nearer points", {.unit = "m", .min = 0});
  node.param(range.max, "max_range", "Leaves out farther points",
             {.unit = "m", .min = 0.1, .max = 10'000});
}

inline void declare_noise(Declaration& node, registration::NoiseModel& noise) {
  node.choice(noise.kind, "noise",
              "The variance of a residual: measured from the fit, or 1 as in the paper",
              {"measured", "unit"});
  node.param(noise.inflation, "noise_inflation",
             "Widens the measured standard deviation, as residuals are correlated",
             {.min = 0.01, .max = 1000});
}

}  // namespace plait
