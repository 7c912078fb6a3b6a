// A bag as a recording: which topic each output plays.

#include <fmt/format.h>

#include "plugins/common/ros/frames.hpp"
#include "plugins/recordings/bags/bag_rig.hpp"
#include "plugins/recordings/recording.hpp"

namespace plait::recordings {
namespace {

using ros::Kind;

class BagRecording {
 public:
  explicit BagRecording(const Opening& opening)
      : opening_(opening),
        ports_(opening.player.ports()),
        name_(opening.path.string()),
        notes_(opening.context),
        bag_(open_bag(bag_files(opening.path), notes_)) {}

  void open() {
    if (opening_.player.is_survey()) list_topics();
    choose(ports_.lidar, "lidar", {Kind::point_cloud, Kind::livox_cloud}, {Kind::laser_scan});
    choose(ports_.camera, "camera", {Kind::image, Kind::compressed_image});
    choose(ports_.camera_right, "camera_right", {Kind::image, Kind::compressed_image});
    choose(ports_.imu, "imu", {Kind::imu});
    choose(ports_.gnss, "gnss", {Kind::fix});
    choose(ports_.wheel, "wheel", {Kind::odometry});
    choose(ports_.truth, "truth",
           {Kind::odometry, Kind::pose, Kind::pose_with_covariance, Kind::transform});
    opening_.player.set_rig(ports_.rig.is_wired() ? read_bag_rig(bag_, name_, chosen_, notes_)
                                                  : RigModel{"body"});
    add_lidar();
    add_camera(ports_.camera, "camera");
    add_camera(ports_.camera_right, "camera_right");
    add_motion_sensors();
    add_gimbal();
    warn_of_clocks();
  }

 private:
  std::optional<RosMessage> first_message(std::size_t topic) const {
    return TopicReader(bag_, topic, name_).next();
  }

  /// Whether a topic of the right kind is one that an output would take by itself.
  bool suits(std::size_t index, const std::string& output) const {
    const Topic& topic = bag_->topics()[index];
    if (output == "truth" || output == "wheel")
      return ros::sounds_like_truth(topic.name) == (output == "truth");
    if (!output.starts_with("camera")) return true;
    const std::optional<RosMessage> first =
        topic.name.find("epth") == std::string::npos ? first_message(index) : std::nullopt;
    return first && !at_place(name_ + ": " + topic.name,
                              [&] { return ros::is_depth_image(first->kind, first->body); });
  }

  /// Topics of the `lesser` kinds count only if there are no others, or if the user names one.
  void choose(const OutputPort& port, const std::string& output, std::vector<Kind> kinds,
              const std::vector<Kind>& lesser = {}) {
    if (!port.is_wired()) return;
    const bool is_named = !opening_.options.streams.wanted(output).empty();
    const auto has_kind = [&](const Topic& topic) {
      return topic.count > 0 && std::ranges::count(kinds, kind_of(topic)) > 0;
    };
    if (is_named || std::ranges::none_of(bag_->topics(), has_kind))
      kinds.insert(kinds.end(), lesser.begin(), lesser.end());
    std::vector<std::size_t> indices;
    std::vector<std::string> names;
    for (std::size_t i = 0; i < bag_->topics().size(); ++i) {
      if (!has_kind(bag_->topics()[i]) || (!is_named && !suits(i, output))) continue;
      indices.push_back(i);
      names.push_back(bag_->topics()[i].name);
    }
    const std::optional<std::size_t> choice = opening_.choose(output, names);
    std::optional<RosMessage> first = choice ? first_message(indices[*choice]) : std::nullopt;
    if (!first) return;
    // The frame of a pose or a velocity is that of what moves.
    const bool has_child = first->kind == Kind::odometry || first->kind == Kind::transform;
    std::string frame = has_child ? std::string(at_place(name_, [&] { return first->body.text(); }))
                        : output == "truth" ? ""
                                            : first->header.frame;
    chosen_[output] = {indices[*choice], frame.substr(frame.starts_with('/') ? 1 : 0)};
    if (first->header.stamp_ns != first->stamp_ns)
      notes_.info(fmt::format(
          "{}: its stamps are zero, so {} stand in", names[*choice],
          first->stamp_ns == first->raw.log_ns ? "the log times" : "the points' times"));
    ahead_of_log_ns_[output] = opening_.options.uses_log_time
                                   ? 0
                                   : saturating_subtract(first->stamp_ns, first->raw.log_ns);
  }

  /// `emit` gets the message, its body and its stamp.
  template <class Emit>
  void add(const OutputPort& port, const std::string& output, Emit emit) {
    if (!chosen_.contains(output)) return;
    struct Item {
      RosMessage message;
      Stamp stamp_ns;
    };
    const auto reader = std::make_shared<TopicReader>(bag_, chosen_.at(output).index, name_);
    const auto next = [reader, by_log = opening_.options.uses_log_time]() -> std::optional<Item> {
      const std::optional<RosMessage> message = reader->next();
      return message
                 ? std::optional(Item{*message, by_log ? message->raw.log_ns : message->stamp_ns})
                 : std::nullopt;
    };
    opening_.player.add(
        port,
        Stream::sequential(output == "truth" ? "" : output, reader->topic().name,
                           saturating_add(reader->topic().last_log_ns, ahead_of_log_ns_.at(output)),
                           next, [reader, emit](const Item& item, Stamp stamp_ns) {
                             reader->decode(item.message, [&](ros::Reader& body) {
                               emit(item.message, body, stamp_ns);
                             });
                           }));
  }

  void add_lidar() {
    if (chosen_.contains("lidar")) {
      const auto decoder =
          std::make_shared<PointDecoder>(bag_->topics()[chosen_.at("lidar").index].name,
                                         opening_.context, opening_.options.lidar_unit);
      return add(ports_.lidar, "lidar",
                 [&port = ports_.lidar, decoder](const RosMessage& message, ros::Reader& body,
                                                 Stamp stamp_ns) {
                   port.emit(stamp_ns, decoder->decode(ros::Points(message.kind, body).records,
                                                       message.stamp_ns, port));
                 });
    }
    const auto raw = std::ranges::find(bag_->topics(), Kind::raw_packets,
                                       [](const Topic& topic) { return ros::kind_of(topic.type); });
    if (raw == bag_->topics().end()) return;
    const std::string reason = fmt::format(
        "{} holds only the LiDAR's raw packets, as {}; play it through the sensor's driver, and "
        "record the clouds",
        name_, raw->type);
    opening_.player.set_absent(ports_.lidar, reason);
    if (opening_.player.is_survey()) notes_.warn(reason);
  }

  void add_camera(const Output<Image>& port, const std::string& frame) {
    add(port, frame, [&port, frame](const RosMessage& message, ros::Reader& body, Stamp stamp_ns) {
      port.emit(stamp_ns, ros::read_image(message.kind, body, port, frame));
    });
    if (!chosen_.contains(frame) || !opening_.player.lacks_image_size(frame)) return;
    TopicReader reader(bag_, chosen_.at(frame).index, name_);
    const RosMessage first = reader.next().value();
    const Ref<Image> image = reader.decode(
        first, [&](ros::Reader& body) { return ros::read_image(first.kind, body, port, frame); });
    opening_.player.set_image_size(frame, image->width, image->height);
  }

  ImuScale infer_imu_scale() const {
    constexpr Stamp listen_ns = 20'000'000'000;
    TopicReader reader(bag_, chosen_.at("imu").index, name_);
    std::vector<Imu> samples;
    for (auto message = reader.next(), first = message;
         message && samples.size() < ImuUnits::samples_wanted &&
         message->raw.log_ns - first->raw.log_ns < listen_ns;
         message = reader.next())
      samples.push_back(reader.decode(*message, &ros::read_imu));
    return opening_.options.imu_units.infer(samples, reader.topic().name, notes_);
  }

  void add_motion_sensors() {
    const SourceOutputs* ports = &ports_;
    add(ports_.imu, "imu",
        [ports, scale = chosen_.contains("imu") ? infer_imu_scale() : ImuScale()](
            const RosMessage& /*message*/, ros::Reader& body, Stamp stamp_ns) {
          ports->imu.emit(stamp_ns, scale(ros::read_imu(body)));
        });
    add(ports_.gnss, "gnss",
        [ports](const RosMessage& /*message*/, ros::Reader& body, Stamp stamp_ns) {
          if (const std::optional<Gnss> fix = ros::read_fix(body)) ports->gnss.emit(stamp_ns, *fix);
        });
    add(ports_.wheel, "wheel",
        [ports](const RosMessage& /*message*/, ros::Reader& body, Stamp stamp_ns) {
          ports->wheel.emit(stamp_ns, ros::read_twist(body));
        });
    add(ports_.truth, "truth",
        [&player = opening_.player, notes = notes_](const RosMessage& message, ros::Reader& body,
                                                    Stamp stamp_ns) {
          try {
            player.emit_truth(stamp_ns, ros::read_pose(message.kind, body).pose);
          } catch (const InputError& error) {
            notes.warn(std::string("some of the ground truth cannot be used: ") + error.what());
          }
        });
  }

  /// ROS has no message for it, so only the recorder's files have one.
  void add_gimbal() {
    const auto topic = std::ranges::find(
        bag_->topics(), fmt::format("{}/{}", Gimbal::type.name, Gimbal::type.version),
        &Topic::type);
    if (topic == bag_->topics().end()) return;
    struct Item {
      Stamp stamp_ns;
      Gimbal gimbal;
    };
    const auto next =
        [bag = bag_, cursor = bag_->read(static_cast<std::size_t>(topic - bag_->topics().begin())),
         place = name_ + ": " + topic->name] {
          const std::optional<BagMessage> message = cursor();
          return message
                     ? std::optional(at_place(place,
                                              [&] {
                                                ros::Reader body(message->bytes);
                                                body.take(sizeof(Name));
                                                return Item{message->log_ns,
                                                            {Name("lidar"),
                                                             body.f64(),
                                                             {body.f64(), body.f64(), body.f64()},
                                                             {body.f64(), body.f64(), body.f64()}}};
                                              }))
                     : std::nullopt;
        };
    opening_.player.add(
        ports_.gimbal,
        Stream::sequential("lidar", topic->name, topic->last_log_ns, next,
                           [&port = ports_.gimbal](const Item& item, Stamp stamp_ns) {
                             port.emit(stamp_ns, item.gimbal);
                           }));
  }

  /// Clocks that are seconds apart still overlap in a long recording. The log times give them away.
  void warn_of_clocks() const {
    constexpr double longest_delay = 2;
    const char* reference = chosen_.contains("lidar") ? "lidar" : "camera";
    if (!chosen_.contains(reference)) return;
    const auto lead_ns = [&](const std::string& output) {
      return saturating_add(ahead_of_log_ns_.at(output), opening_.player.time_offset_ns(output));
    };
    for (const auto& [output, topic] : chosen_) {
      const double ahead = to_seconds(saturating_subtract(lead_ns(output), lead_ns(reference)));
      if (std::abs(ahead) < longest_delay || output == "truth" || output == "camera_right")
        continue;
      notes_.warn(
          fmt::format("by their log times, the clock of '{}' is {:.2f} s ahead of that of '{}'; "
                      "use --set input.{}_offset={:.2f} or --set input.clock=log",
                      bag_->topics()[topic.index].name, ahead,
                      bag_->topics()[chosen_.at(reference).index].name, output, -ahead));
    }
  }

  void list_topics() const {
    std::vector<StreamFacts> all;
    std::vector<Kind> kinds;
    bag_->visit([&](std::size_t index, const BagMessage& raw) {
      for (std::size_t i = all.size(); i < bag_->topics().size(); ++i) {
        all.push_back({bag_->topics()[i].name, bag_->topics()[i].type});
        kinds.push_back(kind_of(bag_->topics()[i]));
      }
      all[index].log_times.add(raw.log_ns);
      if (has_header(kinds[index])) look_into(bag_->topics()[index], kinds[index], raw, all[index]);
    });
    for (std::size_t i = 0; i < bag_->topics().size(); ++i)
      opening_.player.list(
          i < all.size() ? all[i] : StreamFacts{bag_->topics()[i].name, bag_->topics()[i].type});
  }

  void look_into(const Topic& topic, Kind kind, const BagMessage& raw, StreamFacts& facts) const {
    try {
      RosMessage message(topic, kind, raw);
      facts.stamps.add(message.stamp_ns);
      if (facts.stamps.count == 1)
        facts.fields = describe_fields(ros::Points(kind, message.body).records);
    } catch (const InputError& error) {
      notes_.warn(fmt::format("{}: {}: {}", name_, topic.name, error.what()));
    }
  }

  const Opening& opening_;
  const SourceOutputs& ports_;
  std::string name_;
  Notes notes_;
  std::shared_ptr<Bag> bag_;
  std::map<std::string, ChosenTopic> chosen_;
  std::map<std::string, Stamp> ahead_of_log_ns_;  ///< Of each one's first stamp.
};

}  // namespace

bool is_bag(const std::filesystem::path& path) { return !bag_files(path).empty(); }

void open_bag_recording(const Opening& opening) { BagRecording(opening).open(); }

}  // namespace plait::recordings
