#pragma once

#include "apps/command/arguments.hpp"

namespace plait::app {

Verb run_verb();
Verb check_verb();
Verb graph_verb();
Verb plugins_verb();
Verb schema_verb();
Verb inspect_verb();
Verb eval_verb();
Verb simulate_verb();
Verb sweep_verb();
Verb plugin_new_verb();
Verb plugin_test_verb();

}  // namespace plait::app
