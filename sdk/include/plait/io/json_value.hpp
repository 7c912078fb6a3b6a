// JSON that remembers where each value was written, so that a fault can point there.
#pragma once

#include <algorithm>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <unordered_map>
#include <utility>
#include <vector>

#include <plait/error.hpp>
#include <plait/io/suggest.hpp>

namespace plait {

struct Place {
  std::shared_ptr<const std::string> file{};  ///< Or what else the value came from.
  std::size_t line = 0;                       ///< Zero if not from a file.
  std::string path{};                         ///< "nodes.lidar.inputs.cloud"

  /// "file:line: path"
  std::string str() const {
    std::string text = file ? *file : "";
    if (line != 0) text += ":" + std::to_string(line);
    return path.empty() ? text : text + ": " + path;
  }

  /// A path written here, made absolute. It is relative to the file, or to the working folder.
  std::filesystem::path resolve(const std::filesystem::path& written) const {
    const auto folder = line != 0 ? std::filesystem::path(*file).parent_path() : "";
    return std::filesystem::absolute(folder / written);
  }
};

struct Fault {
  Place place;
  std::string cause;
};

/// Several faults at once, one to a line.
class FaultsError : public InputError {
 public:
  explicit FaultsError(std::vector<Fault> faults)
      : InputError(describe(faults)),
        faults_(std::make_shared<const std::vector<Fault>>(std::move(faults))) {}

  const std::vector<Fault>& faults() const { return *faults_; }

 private:
  static std::string describe(const std::vector<Fault>& faults) {
    std::string text;
    for (const Fault& fault : faults) {
      text += (text.empty() ? "" : "\n") + fault.place.str() + ": " + fault.cause;
    }
    return text;
  }

  std::shared_ptr<const std::vector<Fault>> faults_;
};

/// Collects the faults of a file, so that the user sees all of them in one go.
class Faults {
 public:
  void add(const Place& place, std::string cause) {
    faults_.push_back({place, std::move(cause)});
    if (faults_.size() < most) return;
    faults_.back().cause += " (and the check stops here, at " + std::to_string(most) + " faults)";
    throw_if_any();
  }

  std::size_t size() const { return faults_.size(); }

  void throw_if_any() {
    if (!faults_.empty()) throw error();
  }

  /// Hands over the faults, by file and line.
  FaultsError error() {
    const auto key = [](const Fault& fault) {
      return std::pair(fault.place.file ? std::string_view(*fault.place.file) : "",
                       fault.place.line);
    };
    std::stable_sort(faults_.begin(), faults_.end(),
                     [&](const Fault& a, const Fault& b) { return key(a) < key(b); });
    return FaultsError(std::exchange(faults_, {}));
  }

 private:
  static constexpr std::size_t most = 200;

  std::vector<Fault> faults_;
};

struct JsonValue {
  enum class Kind { null, boolean, number, text, array, object };

  Kind kind = Kind::null;
  Place place{};
  std::string key{};  ///< Within the parent, if that is an object.
  bool boolean = false;
  double number = 0;
  std::string text{};              ///< Also a number as it was written.
  std::vector<JsonValue> items{};  ///< Elements or members, in the file's order.

  static const char* name_of(Kind kind) {
    switch (kind) {
      case Kind::boolean:
        return "true or false";
      case Kind::number:
        return "a number";
      case Kind::text:
        return "text in quotes";
      case Kind::array:
        return "a list";
      case Kind::object:
        return "an object";
      default:
        return "null";
    }
  }

  const JsonValue* find(std::string_view member) const {
    if (kind != Kind::object) return nullptr;
    const auto at = std::find_if(items.begin(), items.end(),
                                 [&](const JsonValue& item) { return item.key == member; });
    return at == items.end() ? nullptr : &*at;
  }
  JsonValue* find(std::string_view member) {
    return const_cast<JsonValue*>(std::as_const(*this).find(member));
  }

  /// Adds a fault unless the value is of this kind.
  bool expect(Kind wanted, Faults& faults) const {
    if (kind == wanted) return true;
    faults.add(place, std::string("expected ") + name_of(wanted) + ", found " + name_of(kind));
    return false;
  }

  /// The member, if it is there and of this kind. Another kind is a fault.
  const JsonValue* optional(std::string_view member, Kind wanted, Faults& faults) const {
    const JsonValue* value = find(member);
    return value != nullptr && value->expect(wanted, faults) ? value : nullptr;
  }

  /// As `optional`, and a missing member is a fault too.
  const JsonValue* required(std::string_view member, Kind wanted, Faults& faults) const {
    if (find(member) == nullptr) faults.add(place, "'" + std::string(member) + "' is missing");
    return optional(member, wanted, faults);
  }

  /// Adds a fault for each member of an object that has another key than these.
  void allow_only(const std::vector<std::string>& keys, Faults& faults) const {
    for (const JsonValue& item : items) {
      if (kind != Kind::object || std::count(keys.begin(), keys.end(), item.key) != 0) continue;
      faults.add(item.place, "unknown key '" + item.key + "'" + suggest(item.key, keys));
    }
  }

  /// Lays `patch` over this value, as RFC 7396 does: objects merge, and null removes a member.
  void merge(JsonValue patch) {
    if (kind != Kind::object || patch.kind != Kind::object) {
      *this = std::move(patch);
      return;
    }
    place = patch.place;
    std::unordered_map<std::string, std::size_t> index;
    for (std::size_t i = 0; i < items.size(); ++i) index.emplace(items[i].key, i);
    for (JsonValue& member : patch.items) {
      if (const auto at = index.find(member.key); at != index.end()) {
        items[at->second].merge(std::move(member));
      } else {
        items.push_back(std::move(member));
      }
    }
    std::erase_if(items, [](const JsonValue& item) { return item.kind == Kind::null; });
  }
};

}  // namespace plait
