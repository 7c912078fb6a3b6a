#pragma once

#include <charconv>
#include <string>

#include <plait/declaration.hpp>

namespace plait {

/// Declares the parameter "message_type", and the output "stream" of the type that it names.
inline void declare_given_type(Declaration& node, std::string& variable,
                               Output<AnyPayload>& output) {
  node.param(variable, "message_type",
             "Its type and version, as in acme.Lanes/1; this is the output's type",
             {.required = true});
  const std::string given = node.given("message_type").value_or("as given/1");
  const std::size_t slash = std::min(given.rfind('/'), given.size());
  const std::string name = given.substr(0, slash);
  Type type{name.c_str(), 1};
  if (slash < given.size())
    std::from_chars(given.data() + slash + 1, given.data() + given.size(), type.version);
  node.output(output, type, "stream", "The messages");
}

}  // namespace plait
