// An array in C order. As in NumPy, copies of it share its values.
#pragma once

#include <algorithm>
#include <array>
#include <limits>
#include <memory>
#include <vector>

#include "infra/checks.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace pyaod {

using Shape = std::vector<Index>;
using Flag = std::uint8_t;
constexpr int MAX_RANK = 8;
constexpr double NOT_A_NUMBER = std::numeric_limits<double>::quiet_NaN();

inline Index count_values(const Shape &shape) {
    require(shape.size() <= MAX_RANK, PYAOD_BAD_SIZE);
    Index count = 1, bound = 1;
    for (const Index length : shape) {
        require(length >= 0 && length <= (Index{1} << 48) / bound, PYAOD_BAD_SIZE);
        count *= length;
        bound *= std::max<Index>(length, 1);
    }
    return count;
}

// The solvers stride through large arrays, which is faster on large pages.
inline std::shared_ptr<void> allocate(std::size_t n_bytes) {
    constexpr std::size_t LARGE_PAGE = 2 << 20;
    const bool is_large = n_bytes >= 2 * LARGE_PAGE;
    const std::align_val_t alignment{is_large ? LARGE_PAGE : 64};
    void *memory = ::operator new(n_bytes, alignment);
#ifdef MADV_HUGEPAGE
    if (is_large) madvise(memory, n_bytes, MADV_HUGEPAGE);
#endif
    return {memory, [alignment](void *held) { ::operator delete(held, alignment); }};
}

template <class T>
class Array {
public:
    // An absent array, which is false.
    Array() = default;
    Array(const Shape &shape, T fill) : Array(unfilled(shape)) { std::fill_n(data_, size_, fill); }
    // Without an owner, the values must outlive the array.
    Array(const T *values, const Shape &shape, std::shared_ptr<void> owner = {})
        : owner_(std::move(owner)),
          data_(const_cast<T *>(values)),
          size_(count_values(shape)),
          rank_(static_cast<int>(shape.size())) {
        for (Index axis = rank_ - 1, step = 1; axis >= 0; step *= shape[axis--])
            length_[axis] = shape[axis], step_[axis] = step;
    }

    static Array unfilled(const Shape &shape) {
        std::shared_ptr<void> owner = allocate(count_values(shape) * sizeof(T));
        return {static_cast<T *>(owner.get()), shape, owner};
    }

    template <class Range>
    static Array of(const Range &values) {
        Array array = unfilled({static_cast<Index>(values.size())});
        std::copy(values.begin(), values.end(), array.begin());
        return array;
    }

    Array copy() const { return of(*this).reshaped(shape()); }
    Array reshaped(const Shape &shape) const { return {data_, shape, owner_}; }

    explicit operator bool() const { return data_ != nullptr; }
    Index size() const { return size_; }
    Index size(int axis) const { return length_[axis]; }
    Shape shape() const { return {length_.begin(), length_.begin() + rank_}; }
    const std::shared_ptr<void> &owner() const { return owner_; }
    T *begin() const { return data_; }
    T *end() const { return data_ + size_; }

    // Where the part with these leading indices begins.
    template <class... Indices>
    T *at(Indices... indices) const {
        Index offset = 0;
        int axis = 0;
        ((offset += indices * step_[axis++]), ...);
        return data_ + offset;
    }
    template <class... Indices>
    T &operator()(Indices... indices) const {
        return *at(indices...);
    }
    T &operator[](Index position) const { return data_[position]; }

private:
    std::shared_ptr<void> owner_;
    T *data_ = nullptr;
    std::array<Index, MAX_RANK> length_{}, step_{};
    Index size_ = 0;
    int rank_ = 0;
};

using Numbers = Array<double>;

}  // namespace pyaod
