#include <nanobind/stl/unique_ptr.h>

#include "gpuflow/core/binding.hpp"
#include "gpuflow/ipm/robust/solution.hpp"

namespace gpuflow::robust {
namespace {

RegionTree tree_of(nb::handle tree) {
  const auto indices = [&](const char* name) { return field<const Index>(tree, name); };
  const auto offsets = [&](const char* name) { return field<const int64_t>(tree, name); };
  return {indices("tail"),          indices("head"),      indices("parent"),
          indices("boundary"),      offsets("arc_start"), offsets("node_start"),
          offsets("boundary_start")};
}

auto sampled_schur(nb::handle tree, int samples, int edges_per_node, uint64_t seed) {
  return with_chosen_set([&]<InstructionSet set> {
    return make_sampled_schur<set>(tree_of(tree), samples, edges_per_node, seed);
  });
}

auto maintain_soln(DynamicSc& schur, int copies, double staleness, View<double> thresholds,
                   View<double> noise) {
  return with_chosen_set([&]<InstructionSet set> {
    return make_maintain_soln<set>(schur, copies, staleness, thresholds, noise);
  });
}

// The numbers in some records, writable and with no copy.
template <class Number = double>
Span<Number> flat(auto&& records) {
  const auto bytes = std::as_writable_bytes(std::span(records));
  return {reinterpret_cast<Number*>(bytes.data()), bytes.size() / sizeof(Number)};
}

const Bindings kBindings([](nb::module_& module) {
  const auto make_exact = [](DynamicSc* self, nb::handle tree) {
    new (self) DynamicSc(tree_of(tree));
  };
  nb::class_<DynamicSc>(module, "DynamicSc")
      .def("__init__", make_exact, nb::keep_alive<1, 2>())
      .def_prop_ro("weight", [](DynamicSc& self) { return flat(self.weight); })
      .def_prop_ro("work", [](DynamicSc& self) { return flat<int64_t>(Span<Work>(&self.work, 1)); })
      .def("take_factor", &DynamicSc::take_factor, WithoutGil());
  module.def("sampled_schur", sampled_schur, nb::keep_alive<0, 1>());
  nb::class_<SampledSchur, DynamicSc>(module, "SampledSchur")
      .def("reweight", &SampledSchur::reweight, WithoutGil())
      .def("solve", &SampledSchur::solve, WithoutGil())
      .def("complement",
           [](SampledSchur& self, Index front) { return flat(self.fronts.at(front).complement); });
  module.def("maintain_soln", maintain_soln, nb::keep_alive<0, 1>(), WithoutGil());
  nb::class_<MaintainSoln>(module, "MaintainSoln")
      .def_prop_ro("point", [](MaintainSoln& self) { return flat(self.point); })
      .def_prop_ro("approximation", [](MaintainSoln& self) { return flat(self.approximation); })
      .def_prop_ro("root_weight", [](MaintainSoln& self) { return flat(self.root_weight); })
      .def_prop_ro("direction", [](MaintainSoln& self) { return flat(self.direction); })
      .def_prop_ro("refreshed", [](const MaintainSoln& self) { return self.refreshed; })
      .def("set_slack", &MaintainSoln::set_slack, WithoutGil())
      .def("initialize", &MaintainSoln::initialize, WithoutGil())
      .def("steer", &MaintainSoln::steer, WithoutGil())
      .def("begin_reweight", &MaintainSoln::begin_reweight, WithoutGil())
      .def("end_reweight", &MaintainSoln::end_reweight, WithoutGil())
      .def("move", &MaintainSoln::move)
      .def("approximate", &MaintainSoln::approximate, WithoutGil())
      .def("exact", &MaintainSoln::exact, WithoutGil());
});

}  // namespace
}  // namespace gpuflow::robust
