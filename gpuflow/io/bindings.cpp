#include "gpuflow/core/binding.hpp"

#include "gpuflow/io/scanner.hpp"

namespace gpuflow {

const Bindings kBindings([](nb::module_& module) {
  module.def("scan_lines", [](const nb::bytes& block, bool digits_only) {
    const std::string_view text(block.c_str(), block.size());
    ScannedLines lines = without_gil([&] { return scan_lines(text, digits_only); });
    return nb::make_tuple(std::move(lines.letter), std::move(lines.start), std::move(lines.length),
                          std::move(lines.digits), std::move(lines.places));
  });
});

}  // namespace gpuflow
