// Put before the kernels, this makes each addition of doubles report itself to emulator.cpp.

void note_addition();

#define ALWAYS_INLINE __attribute__((always_inline)) inline

struct Counted {
    double value;

    Counted() = default;
    constexpr Counted(double from) : value(from) {}
};

// Inlined, each addition in the kernels becomes a call from an address of its own.
ALWAYS_INLINE Counted operator+(Counted a, Counted b) { return note_addition(), a.value + b.value; }
ALWAYS_INLINE Counted operator-(Counted a, Counted b) { return note_addition(), a.value - b.value; }
ALWAYS_INLINE void operator+=(Counted& a, Counted b) { a = a + b; }
inline Counted operator-(Counted a) { return -a.value; }
inline Counted operator*(Counted a, Counted b) { return a.value * b.value; }
inline Counted operator/(Counted a, Counted b) { return a.value / b.value; }
inline void operator*=(Counted& a, Counted b) { a = a * b; }
inline bool operator>(Counted a, Counted b) { return a.value > b.value; }
inline bool operator!=(Counted a, Counted b) { return a.value != b.value; }

inline double shuffle_down(unsigned mask, Counted value, int distance, int line) {
    return shuffle_down(mask, value.value, distance, line);
}

#define double Counted
