#include "infra/dense.hpp"

namespace pyaod {
namespace {

// out += factor a b. Steps are in doubles; b and out have the same one, and a may be read transposed.
struct Product {
    const double *a;
    Index a_by_row, a_by_depth;
    const double *b;
    double *out;
    Index step, depth;
    double factor;
};

}  // namespace

#define PYAOD_VECTOR_CODE "infra/vector/dense.hpp"
#include "infra/each_path.hpp"

Matrix Matrix::identity(Index n) {
    Matrix result(n, n);
    for (Index i = 0; i < n; ++i) result[i][i] = 1;
    return result;
}

Matrix Matrix::transposed() const {
    Matrix result(n_columns, n_rows);
    for (Index i = 0; i < n_rows; ++i)
        for (Index j = 0; j < n_columns; ++j) result[j][i] = (*this)[i][j];
    return result;
}

Matrix Matrix::block(Index first_row, Index rows, Index first_column, Index columns) const {
    Matrix result(rows, columns);
    for (Index i = 0; i < rows; ++i) std::copy_n((*this)[first_row + i] + first_column, columns, result[i]);
    return result;
}

void Matrix::add(const Matrix &other, double factor, Index first_row, Index first_column) {
    for (Index i = 0; i < other.n_rows; ++i) {
        double *row = (*this)[first_row + i] + first_column;
        for (Index j = 0; j < other.n_columns; ++j) row[j] += factor * other[i][j];
    }
}

void Matrix::scale(double factor) {
    for (double &value : values_) value *= factor;
}

void Matrix::mirror() {
    for (Index i = 0; i < n_rows; ++i)
        for (Index j = 0; j < i; ++j) (*this)[i][j] = (*this)[j][i];
}

// Several sums, so that no addition waits for the one before.
double dot(const double *a, const double *b, Index n) {
    double total[8] = {};
    Index i = 0;
    for (; i + 8 <= n; i += 8)
        for (int k = 0; k < 8; ++k) total[k] += a[i + k] * b[i + k];
    for (; i < n; ++i) total[0] += a[i] * b[i];
    return ((total[0] + total[1]) + (total[2] + total[3])) + ((total[4] + total[5]) + (total[6] + total[7]));
}

Values operator*(const Matrix &matrix, const Values &column) {
    Values result(matrix.n_rows);
    for (Index i = 0; i < matrix.n_rows; ++i) result[i] = dot(matrix[i], column.data(), matrix.n_columns);
    return result;
}

Values operator*(const Values &row, const Matrix &matrix) {
    Values result(matrix.n_columns);
    for (Index i = 0; i < matrix.n_rows; ++i)
        for (Index j = 0; j < matrix.n_columns; ++j) result[j] += row[i] * matrix[i][j];
    return result;
}

Values operator*(double factor, Values values) {
    for (double &value : values) value *= factor;
    return values;
}

Values operator+(Values a, const Values &b) {
    for (std::size_t i = 0; i < a.size(); ++i) a[i] += b[i];
    return a;
}

Values operator-(Values a, const Values &b) {
    for (std::size_t i = 0; i < a.size(); ++i) a[i] -= b[i];
    return a;
}

Values joined(Values a, const Values &b) {
    a.insert(a.end(), b.begin(), b.end());
    return a;
}

Values Cholesky::whiten(Values values) const {
    for (Index i = 0; i < upper.n_rows; ++i) {
        const double done = values[i] /= upper[i][i];
        for (Index j = i + 1; j < upper.n_rows; ++j) values[j] -= done * upper[i][j];
    }
    return values;
}

Values Cholesky::back(Values values) const {
    for (Index n = upper.n_rows, i = n - 1; i >= 0; --i)
        values[i] = (values[i] - dot(upper[i] + i + 1, values.data() + i + 1, n - i - 1)) / upper[i][i];
    return values;
}

Matrix Dense::product(const Matrix &a, const Matrix &b) const {
    Matrix out(a.n_rows, b.n_columns);
    PYAOD_KERNEL(execution_, add_product)({a[0], a.step, 1, b[0], out[0], b.step, b.n_rows, 1}, out.n_rows, false);
    return out;
}

Matrix Dense::cross(const Matrix &a, const Matrix &b) const {
    Matrix out(a.n_columns, b.n_columns);
    PYAOD_KERNEL(execution_, add_product)({a[0], 1, a.step, b[0], out[0], b.step, b.n_rows, 1}, out.n_rows, false);
    return out;
}

void Dense::add_gram(const Matrix &a, Matrix &total, double factor) const {
    PYAOD_KERNEL(execution_, add_product)
    ({a[0], 1, a.step, a[0], total[0], a.step, a.n_rows, factor}, total.n_rows, true);
}

Matrix Dense::gram(const Matrix &a) const {
    Matrix out(a.n_columns, a.n_columns);
    add_gram(a, out);
    out.mirror();
    return out;
}

Cholesky Dense::factor(Matrix matrix) const {
    PYAOD_KERNEL(execution_, substitute)(matrix, matrix);
    return {std::move(matrix)};
}

Matrix Dense::whiten(const Cholesky &factor, Matrix matrix) const {
    PYAOD_KERNEL(execution_, substitute)(factor.upper, matrix);
    return matrix;
}

Matrix Dense::inverse(const Matrix &matrix) const {
    return gram(whiten(factor(matrix), Matrix::identity(matrix.n_rows)));
}

Eigen Dense::eigen(Matrix symmetric) const {
    const Index n = symmetric.n_rows;
    double largest = 1e-300;
    for (Index i = 0; i < n; ++i)
        for (Index j = i; j < n; ++j) largest = std::max(largest, std::abs(symmetric[i][j]));
    symmetric.scale(1 / largest);
    Matrix basis = Matrix::identity(n);
    Values values(2 * n);
    PYAOD_KERNEL(execution_, diagonalise)(symmetric, basis, values.data(), values.data() + n);
    values.resize(n);
    for (Index i = 0; i < n; ++i) {
        const Index least = std::min_element(values.begin() + i, values.end()) - values.begin();
        std::swap(values[i], values[least]);
        if (least != i) std::swap_ranges(basis[i], basis[i] + n, basis[least]);
    }
    return {largest * std::move(values), std::move(basis)};
}

Matrix Dense::compose(const Eigen &eigen) const {
    Matrix scaled = eigen.vectors;
    for (Index i = 0; i < scaled.n_rows; ++i)
        for (Index j = 0; j < scaled.n_columns; ++j) scaled[i][j] *= eigen.values[i];
    return cross(eigen.vectors, scaled);
}

void Dense::multiply_rows(const float *rows, Index n_rows, Index step, const Matrix &lower, float *out,
                          Index out_step) const {
    std::vector<float> single(lower.n_rows * out_step);
    for (Index i = 0; i < lower.n_rows; ++i) std::copy_n(lower[i], i + 1, &single[i * out_step]);
    PYAOD_KERNEL(execution_, multiply_rows)(rows, n_rows, step, single.data(), lower.n_rows, out, out_step);
}

void Dense::exponentials(float *values, Index n) const { PYAOD_KERNEL(execution_, exponentials)(values, n); }

}  // namespace pyaod
