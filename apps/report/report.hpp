// What a report shows. page/report.js draws it.
#pragma once

#include <string>
#include <vector>

#include "apps/command/printing.hpp"
#include "apps/report/series.hpp"

namespace plait::app {

struct Chart {
  enum class Style { line, reference, bound };

  struct Line {
    std::string name;
    std::vector<Series::Point> points;
    Style style = Style::line;  ///< A bound is drawn as a band from -y to y.
  };

  std::string title;
  std::string x_label;
  std::vector<Line> lines{};
  std::string y_label{};  ///< Only a plan has one. Its axes are to the same scale.
};

struct Picture {
  std::string title;
  std::string bytes;  ///< Of a PNG or JPEG file.
};

struct GraphView {
  struct Box {
    std::vector<std::string> lines;
    double load;  ///< Its share of the busiest node's time.
  };
  struct Arrow {
    std::size_t from;
    std::size_t to;
    bool is_feedback;
    std::string text;
  };

  std::vector<Box> boxes;  ///< Each after those that feed it.
  std::vector<Arrow> arrows;
};

/// Its parts appear in this order, those that are not empty.
struct Section {
  std::string title;
  std::string note{};
  GraphView graph{};
  Rows table{};
  bool table_has_header = false;
  std::vector<Chart> charts{};
  std::vector<Picture> pictures{};
  std::vector<std::string> list{};
  std::string code{};
};

struct Report {
  std::string title;
  std::string subtitle;
  std::string alert{};
  std::vector<Section> sections{};
  std::string verdict{};  ///< Of a run. It stands first.
  bool is_good = true;
};

/// One HTML file that needs no other.
std::string render(const Report& report);

}  // namespace plait::app
