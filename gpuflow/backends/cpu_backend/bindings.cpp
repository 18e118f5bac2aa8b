#include <nanobind/stl/unique_ptr.h>

#include "gpuflow/backends/cpu_backend/backend.hpp"
#include "gpuflow/core/binding.hpp"

template <>
struct nb::detail::type_caster<gpuflow::cpu::Rows> {
  NB_TYPE_CASTER(gpuflow::cpu::Rows, kArrayName)

  static handle from_cpp(Value rows, rv_policy /*policy*/, cleanup_list* cleanup) {
    ndarray<numpy, double> view(rows.data, {rows.count, rows.length}, cleanup->self(),
                                {static_cast<int64_t>(rows.stride), 1});
    return view.cast(rv_policy::reference).release();
  }
};

namespace gpuflow::cpu {
namespace {

// Checks a tree, and calls make(Compiled<set>(), setting) for the chosen set, without the GIL.
auto made(Team& team, nb::handle tree, Index scenarios, auto make) {
  const auto indices = [&](const char* name) { return field<const Index>(tree, name); };
  const auto offsets = [&](const char* name) { return field<const int64_t>(tree, name); };
  const TreeView view{indices("tail"),           indices("head"),       indices("arc_column"),
                      indices("parent"),         indices("boundary"),   indices("parent_column"),
                      indices("child"),          offsets("arc_start"),  offsets("node_start"),
                      offsets("boundary_start"), offsets("child_start")};
  const nb::gil_scoped_release released;
  require(scenarios > 0, "there is no scenario");
  view.check();
  const Setting setting{view, static_cast<size_t>(scenarios), team};
  return with_chosen_set([&]<InstructionSet set> { return make(Compiled<set>(), setting); });
}

auto iterate(Team& team, nb::handle tree, Index scenarios, nb::handle start) {
  const auto values = [&](const char* name) {
    return start.attr(name).is_none() ? Span<double>() : field<double>(start, name);
  };
  const Point point{values("flow"),          values("room"),         values("floor_price"),
                    values("ceiling_price"), values("reduced_cost"), values("potential"),
                    values("supply"),        values("curvature")};
  return made(team, tree, scenarios, [&](auto set, auto& on) { return set.iterate(on, point); });
}

auto dense(Team& team, nb::handle tree, Index scenarios, bool is_dynamic) {
  return made(team, tree, scenarios, [&](auto set, auto& on) { return set.dense(on, is_dynamic); });
}

auto sampled(Team& team, nb::handle tree, Index scenarios, double tolerance, Index patience,
             nb::handle effort) {
  const auto add_effort = [effort](const Effort& more) {
    const nb::gil_scoped_acquire gil;
    for (const auto& [name, count] : more) effort[name.c_str()] += nb::int_(count);
  };
  const Sampling rule{tolerance, patience, add_effort};
  return made(team, tree, scenarios, [&](auto set, auto& on) { return set.sampled(on, rule); });
}

const Bindings kBindings([](nb::module_& module) {
  nb::class_<Team>(module, "Team")
      .def(nb::init<int, double, Pulse>(), nb::keep_alive<1, 4>())
      .def("rest", &Team::rest)
      .def("dismiss", &Team::dismiss, WithoutGil())
      .def("iterate", iterate, nb::keep_alive<0, 1>(), nb::keep_alive<0, 2>(),
           nb::keep_alive<0, 4>())
      .def("dense", dense, nb::keep_alive<0, 1>(), nb::keep_alive<0, 2>())
      .def("sampled", sampled, nb::keep_alive<0, 1>(), nb::keep_alive<0, 2>(),
           nb::keep_alive<0, 6>());
  nb::class_<Iterate>(module, "CpuIterate")
      .def_ro("weight", &Iterate::weight)
      .def_ro("vector", &Iterate::vector)
      .def("read", [](Iterate& self) { return std::tuple(self.flow, self.potential, self.weight); })
      .def("prepare_predictor", &Iterate::prepare_predictor, WithoutGil())
      .def("predict", &Iterate::predict, WithoutGil())
      .def("prepare_corrector", &Iterate::prepare_corrector, WithoutGil())
      .def("correct", &Iterate::correct, WithoutGil())
      .def("move", &Iterate::move);
  nb::class_<Laplacian>(module, "CpuLaplacian")
      .def("factor", &Laplacian::factor, nb::arg(), nb::arg("fronts") = nb::none(), WithoutGil())
      .def("factor_and_solve", &Laplacian::factor_and_solve, WithoutGil())
      .def("solve", &Laplacian::solve, WithoutGil())
      .def("set_scale", &Laplacian::set_scale)
      .def("blocks", &Laplacian::blocks);
});

}  // namespace
}  // namespace gpuflow::cpu
