// Dense linear algebra for matrices of up to a few hundred rows, on the calling thread.
#pragma once

#include "infra/dispatch.hpp"
#include "infra/numerics.hpp"

namespace pyaod {

// Rows are padded with zeros to whole vectors.
class Matrix {
public:
    Matrix() = default;
    Matrix(Index rows, Index columns)
        : n_rows(rows),
          n_columns(columns),
          step(count_chunks(columns, DOUBLE_LANES) * DOUBLE_LANES),
          values_(rows * step) {}

    static Matrix identity(Index n);

    double *operator[](Index row) { return values_.data() + row * step; }
    const double *operator[](Index row) const { return values_.data() + row * step; }

    Matrix transposed() const;
    Matrix block(Index first_row, Index rows, Index first_column, Index columns) const;
    // Adds factor times `other` with its first element at that place.
    void add(const Matrix &other, double factor = 1, Index first_row = 0, Index first_column = 0);
    void scale(double factor);
    // Copies the upper triangle to the lower.
    void mirror();

    Index n_rows = 0, n_columns = 0, step = 0;

private:
    Values values_;
};

double dot(const double *a, const double *b, Index n);
inline double dot(const Values &a, const Values &b) { return dot(a.data(), b.data(), a.size()); }
Values operator*(const Matrix &matrix, const Values &column);
Values operator*(const Values &row, const Matrix &matrix);
Values operator*(double factor, Values values);
Values operator+(Values a, const Values &b);
Values operator-(Values a, const Values &b);
Values joined(Values a, const Values &b);
inline Values part(const Values &values, Index first, Index n) {
    return {&values[0] + first, &values[0] + first + n};
}

// The upper triangular U of a positive definite matrix U'U. "Whitening" multiplies by the inverse of U'.
struct Cholesky {
    Values whiten(Values values) const;
    // Multiplies by the inverse of U.
    Values back(Values values) const;
    Values solve(const Values &values) const { return back(whiten(values)); }

    Matrix upper;
};

struct Eigen {
    Values values;   // increasing
    Matrix vectors;  // one in each row
};

class Dense {
public:
    explicit Dense(const Execution &execution) : execution_(execution) {}

    Matrix product(const Matrix &a, const Matrix &b) const;
    // a' b
    Matrix cross(const Matrix &a, const Matrix &b) const;
    // Adds factor a' a to the upper triangle of `total`, and spoils the lower one.
    void add_gram(const Matrix &a, Matrix &total, double factor = 1) const;
    Matrix gram(const Matrix &a) const;

    // It reads only the upper triangle.
    Cholesky factor(Matrix matrix) const;
    Matrix whiten(const Cholesky &factor, Matrix matrix) const;
    Matrix inverse(const Matrix &matrix) const;
    Eigen eigen(Matrix symmetric) const;
    // The symmetric matrix with these eigenvalues and eigenvectors.
    Matrix compose(const Eigen &eigen) const;

    // out [n_rows, out_step] = rows [n_rows, step] times lower [n, n], in single precision.
    void multiply_rows(const float *rows, Index n_rows, Index step, const Matrix &lower, float *out,
                       Index out_step) const;
    // In place.
    void exponentials(float *values, Index n) const;

private:
    const Execution execution_;
};

}  // namespace pyaod
