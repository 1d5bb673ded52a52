// The inner loops of infra/dense.hpp. Rows are whole numbers of DoubleLanes long.

constexpr int BAND = 4, PER_LANES = DOUBLE_LANES / DOUBLE_WIDTH;

// One DoubleLanes of ROWS rows, held in registers throughout.
template <int ROWS>
PYAOD_INLINE void add_tile(const Product &p, Index row, Index column) {
    Doubles total[ROWS][PER_LANES] = {};
    const double *a = p.a + row * p.a_by_row, *b = p.b + column;
    for (Index k = 0; k < p.depth; ++k, a += p.a_by_depth, b += p.step)
        for (int i = 0; i < ROWS; ++i)
            for (int j = 0; j < PER_LANES; ++j)
                total[i][j] += a[i * p.a_by_row] * load<Doubles>(b + j * DOUBLE_WIDTH);
    for (int i = 0; i < ROWS; ++i)
        for (int j = 0; j < PER_LANES; ++j) {
            double *out = p.out + (row + i) * p.step + column + j * DOUBLE_WIDTH;
            store(out, load<Doubles>(out) + p.factor * total[i][j]);
        }
}

PYAOD_INLINE void add_band(const Product &p, Index row, Index n_rows, Index first_column) {
    for (Index column = first_column; column < p.step; column += DOUBLE_LANES) {
        if (n_rows == BAND)
            add_tile<BAND>(p, row, column);
        else
            for (Index i = 0; i < n_rows; ++i) add_tile<1>(p, row + i, column);
    }
}

void add_product(const Product &p, Index n_rows, bool upper_only) {
    for (Index row = 0; row < n_rows; row += BAND)
        add_band(p, row, std::min<Index>(BAND, n_rows - row), upper_only ? row / DOUBLE_LANES * DOUBLE_LANES : 0);
}

// to = keep * to + factor * from, from the vector that holds element `first` on.
PYAOD_INLINE void blend_rows(double *to, double keep, const double *from, double factor, Index first, Index n) {
    for (Index j = first / DOUBLE_WIDTH * DOUBLE_WIDTH; j < n; j += DOUBLE_WIDTH)
        store(to + j, keep * load<Doubles>(to + j) + factor * load<Doubles>(from + j));
}

// Solves upper' x = the rows of x, in place. With x = upper, the same recurrence is Cholesky's.
void substitute(const Matrix &upper, Matrix &x) {
    const bool is_factoring = &upper == &x;
    for (Index band = 0; band < x.n_rows; band += BAND) {
        const Index end = std::min(band + BAND, x.n_rows),
                    first = is_factoring ? band / DOUBLE_LANES * DOUBLE_LANES : 0;
        double diagonal[BAND];
        for (Index i = band; i < end; ++i) diagonal[i - band] = upper[i][i];
        add_band({upper[0], 1, upper.step, x[0], x[0], x.step, band, -1}, band, end - band, first);
        for (Index i = band; i < end; ++i) {
            for (Index k = band; k < i; ++k) blend_rows(x[i], 1, x[k], -upper[k][i], first, x.n_columns);
            // Rounding must not take a pivot to zero or below.
            const double pivot =
                is_factoring ? std::sqrt(std::max(x[i][i], 1e-15 * diagonal[i - band])) : upper[i][i];
            blend_rows(x[i], 1 / pivot, x[i], 0, first, x.n_columns);
            if (!is_factoring) continue;
            std::fill_n(x[i], i, 0.0);
            x[i][i] = pivot;
        }
    }
}

// Householder's reflections (Golub and Van Loan, section 8.3.1). They are applied to the rows of `basis` too.
PYAOD_INLINE void make_tridiagonal(Matrix &a, Matrix &basis, double *off_diagonal) {
    const Index n = a.n_rows;
    Matrix work(3, n);
    double *v = work[0], *w = work[1], *u = work[2];
    for (Index k = 0; k + 1 < n; ++k) {
        double rest = 0, along = 0;
        for (Index j = k + 2; j < n; ++j) rest += a[k][j] * a[k][j];
        const double lead = off_diagonal[k] = a[k][k + 1];
        if (!(rest > 1e-60)) continue;
        const double norm = std::copysign(std::sqrt(rest + lead * lead), lead), beta = 1 / (norm * (norm + lead));
        std::fill_n(v, 3 * work.step, 0.0);
        std::copy(a[k] + k + 1, a[k] + n, v + k + 1);
        v[k + 1] += norm;
        off_diagonal[k] = -norm;
        for (Index i = k + 1; i < n; ++i) {
            blend_rows(w, 1, a[i], beta * v[i], k + 1, n);
            blend_rows(u, 1, basis[i], beta * v[i], 0, n);
        }
        for (Index i = k + 1; i < n; ++i) along += w[i] * v[i];
        blend_rows(w, 1, v, -beta * along / 2, k + 1, n);
        for (Index i = k + 1; i < n; ++i) {
            for (Index j = (k + 1) / DOUBLE_WIDTH * DOUBLE_WIDTH; j < n; j += DOUBLE_WIDTH)
                store(a[i] + j,
                      load<Doubles>(a[i] + j) - v[i] * load<Doubles>(w + j) - w[i] * load<Doubles>(v + j));
            blend_rows(basis[i], 1, u, -v[i], 0, n);
        }
    }
}

// Then implicit QR steps with Wilkinson's shift (section 8.3.5). No element of `a` may pass 1 in size.
void diagonalise(Matrix &a, Matrix &basis, double *d, double *e) {
    constexpr double NEGLIGIBLE = 2e-16;
    const Index n = a.n_rows;
    make_tridiagonal(a, basis, e);
    for (Index i = 0; i < n; ++i) d[i] = a[i][i];
    for (Index high = n - 1, n_steps = 0; high > 0 && n_steps < 40 * n; ++n_steps) {
        Index low = high;
        while (low > 0 && std::abs(e[low - 1]) > NEGLIGIBLE) --low;
        if (low == high) {
            --high;
            continue;
        }
        const double half = (d[high - 1] - d[high]) / 2, last = e[high - 1] * e[high - 1];
        double x = d[low] - d[high] + last / (half + std::copysign(std::sqrt(half * half + last), half)),
               z = e[low];
        for (Index k = low; k < high; ++k) {
            const double r = std::sqrt(x * x + z * z), c = r > 0 ? x / r : 1, s = r > 0 ? z / r : 0;
            const double turn = s * (d[k + 1] - d[k]) + 2 * c * e[k];
            if (k > low) e[k - 1] = r;
            d[k] += s * turn;
            d[k + 1] -= s * turn;
            x = e[k] = c * turn - e[k];
            if (k + 1 < high) z = s * e[k + 1], e[k + 1] *= c;
            for (Index j = 0; j < n; j += DOUBLE_WIDTH) {
                const Doubles first = load<Doubles>(basis[k] + j), second = load<Doubles>(basis[k + 1] + j);
                store(basis[k] + j, c * first + s * second);
                store(basis[k + 1] + j, c * second - s * first);
            }
        }
    }
}

// Columns [column, column + N) of ROWS rows. The rows of `lower` before `column` hold only zeros there.
template <int N, int ROWS>
PYAOD_INLINE void multiply_tile(const float *rows, Index step, const float *lower, Index n, Index column,
                                float *out, Index out_step) {
    using V = Vector<float, N>;
    V total[ROWS] = {};
    for (Index k = column; k < n; ++k)
        for (int i = 0; i < ROWS; ++i) total[i] += rows[i * step + k] * load<V>(lower + k * out_step + column);
    for (int i = 0; i < ROWS; ++i) store(out + i * out_step + column, total[i]);
}

template <int ROWS>
PYAOD_INLINE void multiply_band(const float *rows, Index step, const float *lower, Index n, float *out,
                                Index out_step) {
    Index column = 0;
    for (; column + WIDTH <= out_step; column += WIDTH)
        multiply_tile<WIDTH, ROWS>(rows, step, lower, n, column, out, out_step);
    for (; column < out_step; column += 4) multiply_tile<4, ROWS>(rows, step, lower, n, column, out, out_step);
}

// lower [n, out_step], where out_step is a multiple of 4.
void multiply_rows(const float *rows, Index n_rows, Index step, const float *lower, Index n, float *out,
                   Index out_step) {
    Index row = 0;
    for (; row + 8 <= n_rows; row += 8)
        multiply_band<8>(rows + row * step, step, lower, n, out + row * out_step, out_step);
    for (; row < n_rows; ++row) multiply_band<1>(rows + row * step, step, lower, n, out + row * out_step, out_step);
}

void exponentials(float *values, Index n) {
    Index done = 0;
    for (; done + WIDTH <= n; done += WIDTH) store(values + done, exp(load<Floats>(values + done)));
    for (; done < n; ++done) values[done] = std::exp(values[done]);
}
