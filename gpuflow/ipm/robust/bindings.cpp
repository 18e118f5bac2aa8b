#include <nanobind/stl/unique_ptr.h>

#include "gpuflow/core/binding.hpp"
#include "gpuflow/ipm/robust/sampled_schur.hpp"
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

// The getter of a property that shows a member's doubles, flat and writable, with no copy.
template <class Owner, class Item>
auto shown(Buffer<Item> Owner::* member) {
  return [member](Owner& owner) {
    const auto bytes = std::as_writable_bytes(Span<Item>(owner.*member));
    return Span<double>(reinterpret_cast<double*>(bytes.data()), bytes.size() / sizeof(double));
  };
}

const Bindings kBindings([](nb::module_& module) {
  const auto make_exact = [](DynamicSc* self, nb::handle tree) {
    new (self) DynamicSc(tree_of(tree));
  };
  nb::class_<DynamicSc>(module, "DynamicSc")
      .def("__init__", make_exact, nb::keep_alive<1, 2>())
      .def_prop_ro("weight", shown(&DynamicSc::weight))
      .def_prop_ro("work", [](DynamicSc& self) { return Span<int64_t>(self.work); })
      .def("take_factor", &DynamicSc::take_factor, WithoutGil());
  module.def("sampled_schur", sampled_schur, nb::keep_alive<0, 1>());
  nb::class_<SampledSchur, DynamicSc>(module, "SampledSchur")
      .def("reweight", &SampledSchur::reweight, WithoutGil())
      .def("solve", &SampledSchur::solve, WithoutGil())
      .def("complement", [](const SampledSchur& self, Index front) {  // Its edges, as bytes.
        const View<Edge> edges = self.sampled.at(front).complement;
        return nb::bytes(edges.data(), edges.size_bytes());
      });
  module.def("maintain_soln", maintain_soln, nb::keep_alive<0, 1>(), WithoutGil());
  nb::class_<MaintainSoln>(module, "MaintainSoln")
      .def_prop_ro("point", shown(&MaintainSoln::point))
      .def_prop_ro("approximation", shown(&MaintainSoln::approximation))
      .def_prop_ro("root_weight", shown(&MaintainSoln::root_weight))
      .def_prop_ro("direction", shown(&MaintainSoln::direction))
      .def_prop_ro("refreshed", [](const MaintainSoln& self) { return self.refreshed; })
      .def("set_slack", &MaintainSoln::set_slack, WithoutGil())
      .def("initialize", &MaintainSoln::initialize, WithoutGil())
      .def("steer", &MaintainSoln::steer, WithoutGil())
      .def("begin_reweight", &MaintainSoln::begin_reweight, WithoutGil())
      .def("end_reweight", &MaintainSoln::end_reweight, WithoutGil())
      .def("move", &MaintainSoln::move)
      .def("approximate", &MaintainSoln::approximate, WithoutGil())
      .def("exact", &MaintainSoln::exact, WithoutGil())
      .def("copy", &MaintainSoln::copy, nb::keep_alive<0, 1>())
      .def("sketches", &MaintainSoln::sketches);
});

}  // namespace
}  // namespace gpuflow::robust
