// One arc's part in a predictor-corrector step, for the CPU's kernels and the GPU's. The equations
// are in numpy_backend.py. `Real` is a double, or a vector of them for several arcs.
// CUDA gets this file as ASCII text, so it includes nothing.
namespace formulas {

constexpr double kLeastProduct = 0.5, kLeastShare = 0.01;

template <class Real>
struct NewtonArc {
  struct ArcStep {
    Real df, dz, dv;
  };

  Real f, g, z, v, s, h;
  Real w{}, per_f{}, per_g{};
  Real centring_z{}, centring_v{};  // The targets over f and g, which are zero for the predictor

  // Sets w, 1/f and 1/g. Division is slow, so reciprocals share one, here and in `move`.
  void weigh(double proximal) {
    const Real fg = f * g, divisor = z * g + v * f + (proximal + h) * fg;
    const Real per_both = 1 / (divisor * fg), per_fg = per_both * divisor;
    w = fg * (per_both * fg);
    per_f = per_fg * g;
    per_g = per_fg * f;
  }

  // Takes the corrector's targets, given the predictor's df.
  void aim(Real df, double mu) {
    centring_z = centring_term(z, df, per_f, mu);
    centring_v = centring_term(v, -df, per_g, mu);
  }

  Real q() const { return s - centring_z + centring_v; }

  // `drop` is B dy.
  ArcStep step(Real drop) const {
    const Real df = w * (drop - q());
    return {df, z * (-1 - df * per_f) + centring_z, v * (df * per_g - 1) + centring_v};
  }

  Real primal_shrinkage(ArcStep step) const { return larger(-step.df * per_f, step.df * per_g); }
  Real dual_shrinkage(ArcStep step) const { return larger(-step.dz / z, -step.dv / v); }

  void move(Real drop, double primal, double dual, double mu) {
    const auto [df, dz, dv] = step(drop);
    const Real new_z = z + dual * dz, new_v = v + dual * dv;
    const Real most_z = larger(z, new_z), most_v = larger(v, new_v), per_zv = 1 / (most_z * most_v);
    const Real moved = smaller(larger(primal * df, least(f, per_zv * most_v, mu) - f),
                               g - least(g, per_zv * most_z, mu));
    const Real most_f = larger(f, f + moved), most_g = larger(g, g - moved);
    const Real per_fg = 1 / (most_f * most_g);
    f = f + moved;
    g = g - moved;
    z = larger(new_z, least(z, per_fg * most_g, mu));
    v = larger(new_v, least(v, per_fg * most_f, mu));
    s += h * moved - dual * drop;
  }

 private:
  static Real larger(Real left, Real right) { return left > right ? left : right; }
  static Real smaller(Real left, Real right) { return right > left ? left : right; }

  static Real centring_term(Real z, Real df, Real per_f, double mu) {
    const Real growth = larger(df * per_f, -1 - df * per_f);
    return mu * per_f + z * growth * (1 + smaller(growth, Real{}));
  }

  static Real least(Real value, Real per_partner, double mu) {
    return smaller(value, larger(kLeastShare * value, kLeastProduct * mu * per_partner));
  }
};

}  // namespace formulas
