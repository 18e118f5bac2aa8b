#include "gpuflow/io/scanner.hpp"

#include "gpuflow/core/require.hpp"

namespace gpuflow {
namespace {

// scanner.py has the same constants.
constexpr uint8_t kUnread = 0, kBlank = 1, kComment = 2, kNumbers = 3;
constexpr int kFields = 5, kInfinite = -1, kMostDigits = 18;

// Only `scan` steps over a newline, and the text ends in one, so nothing else checks for the end.
class Scanner {
 public:
  explicit Scanner(bool digits_only) : digits_only_(digits_only) {}

  ScannedLines scan(std::string_view text) {
    // Few files have more numbers than this, and room that is not used costs nothing.
    lines_.digits.reserve(text.size() / 4);
    lines_.places.reserve(text.size() / 4);
    for (at_ = text.data(); at_ < text.data() + text.size(); ++at_) {
      const size_t first = lines_.digits.size();
      lines_.start.push_back(at_ - text.data());
      lines_.letter.push_back(read_line());
      if (lines_.letter.back() == kUnread) {
        lines_.digits.resize(first + kFields, 0);
        lines_.places.resize(first + kFields, 0);
      }
      lines_.length.push_back(static_cast<int64_t>(lines_.digits.size() - first));
      while (*at_ != '\n') ++at_;
    }
    return std::move(lines_);
  }

 private:
  bool at_space() const { return *at_ == ' ' || *at_ == '\t'; }
  bool at_digit() const { return *at_ >= '0' && *at_ <= '9'; }
  uint8_t letter() const { return static_cast<uint8_t>(*at_ | 0x20); }  // In lower case.
  bool at_comment() const {
    if (letter() == 'c') return static_cast<uint8_t>(at_[1]) <= ' ';
    return *at_ == '#' || *at_ == '%' || (*at_ == '/' && at_[1] == '/');
  }

  uint8_t read_line() {
    while (at_space()) ++at_;
    if (*at_ == '\n') return kBlank;
    if (letter() == 'c' || at_comment()) return kComment;
    const uint8_t kind = at_digit() ? kNumbers : letter();
    if (kind != kNumbers) {
      ++at_;
    } else if (!read_number()) {
      return kUnread;
    }
    while (at_space()) {
      while (at_space()) ++at_;
      if (*at_ == '\n' || (!at_digit() && at_comment())) return kind;
      if (!read_number()) return kUnread;
    }
    return *at_ == '\n' ? kind : kUnread;
  }

  // Adds a decimal number or inf. False if it is malformed, or its digits do not fit int64.
  bool read_number() {
    constexpr int64_t kLastTenth = INT64_MAX / 10, kLongest = 99;
    const char* const start = at_;
    const int64_t whole = read_digits(kMostDigits);
    if (digits_only_ || at_space() || *at_ == '\n') return add(whole, 0);
    at_ = start;
    if (at_[0] == 'i' && at_[1] == 'n' && at_[2] == 'f') {
      at_ += 3;
      return add(0, kInfinite);
    }
    const int sign = read_sign();
    int64_t value = 0, seen = 0, places = 0;
    for (bool in_fraction = false; at_digit() || (*at_ == '.' && !in_fraction); ++at_) {
      if (*at_ == '.') {
        in_fraction = true;
        continue;
      }
      const int digit = *at_ - '0';
      if (value >= kLastTenth && (value > kLastTenth || digit > INT64_MAX % 10)) return false;
      value = 10 * value + digit;
      ++seen;
      if (in_fraction) ++places;
    }
    if (letter() == 'e') {
      ++at_;
      const int direction = read_sign();
      if (!at_digit()) return false;
      places -= direction * read_digits(2);
    }
    for (; places > 0 && value % 10 == 0; --places) value /= 10;
    for (; places < 0 && value < kLastTenth; ++places) value *= 10;
    return seen > 0 && seen <= kLongest && places >= 0 && add(sign * value, places);
  }

  // The value of the next digits, of which it takes at most `most`.
  int64_t read_digits(int most) {
    int64_t value = 0;
    const char* at = at_;  // Unlike the member, this can stay in a register.
    for (; most > 0 && *at >= '0' && *at <= '9'; --most) value = 10 * value + (*at++ - '0');
    at_ = at;
    return value;
  }

  int read_sign() {
    if (*at_ != '-' && *at_ != '+') return 1;
    return *at_++ == '-' ? -1 : 1;
  }

  bool add(int64_t digits, int64_t places) {
    lines_.digits.push_back(digits);
    lines_.places.push_back(static_cast<int16_t>(places));
    return true;
  }

  const bool digits_only_;
  const char* at_ = nullptr;
  ScannedLines lines_;
};

}  // namespace

ScannedLines scan_lines(std::string_view text, bool digits_only) {
  require(text.empty() || text.back() == '\n', "the text does not end in a newline");
  return Scanner(digits_only).scan(text);
}

}  // namespace gpuflow
