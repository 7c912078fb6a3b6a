#pragma once

#include <deque>
#include <map>

#include "plugins/recordings/bags/bag.hpp"
#include "plugins/recordings/bags/bag_file.hpp"

namespace plait::recordings {

/// What ROS 1 bags and MCAP files share: messages come in chunks, which may overlap in time.
class ChunkedBag : public Bag {
 public:
  MessageCursor read(std::size_t topic) override;
  void visit(const std::function<void(std::size_t, const BagMessage&)>& take) override;

 protected:
  struct ChunkInfo {
    std::uint64_t offset = 0;
    std::uint64_t size = 0;  ///< If the format needs it.
    Stamp first_ns = stamp_end;
    Stamp last_ns = stamp_start;
    std::vector<std::uint32_t> topics{};  ///< Empty if any may be in it.
  };

  struct Chunk {
    SharedBytes bytes;
    std::vector<std::pair<std::size_t, BagMessage>>
        messages{};  ///< With their topics, and no owner.
  };

  ChunkedBag(std::shared_ptr<const BagFile> file, Notes notes)
      : file_(std::move(file)), notes_(std::move(notes)) {}

  /// Throws an InputError without a place.
  virtual Chunk load(const ChunkInfo& info) = 0;

  /// For a file without an index: loads a chunk, and adds it with what it holds.
  void index(ChunkInfo info);

  /// Ends the opening. `whole_until` is how far a file without an index could be read, and `cause`
  /// why no further.
  void finish_index();
  void report_unfinished(std::uint64_t whole_until, const std::string& cause) const;

  std::shared_ptr<const BagFile> file_;
  Notes notes_;
  std::vector<ChunkInfo> chunks_;

 private:
  /// A damaged one is empty, with a warning.
  std::shared_ptr<const Chunk> fetch(std::size_t chunk);

  /// The cursors of a run are near each other, and so unpack each chunk once between them.
  std::deque<std::pair<std::size_t, std::shared_ptr<const Chunk>>> recent_;
  std::size_t recent_bytes_ = 0;
};

}  // namespace plait::recordings
