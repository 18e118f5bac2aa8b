#include "gpuflow/core/binding.hpp"
#include "gpuflow/ipm/predictor_corrector/centre.hpp"

namespace gpuflow {

const Bindings kBindings([](nb::module_& module) { module.def("centre", centre, WithoutGil()); });

}  // namespace gpuflow
