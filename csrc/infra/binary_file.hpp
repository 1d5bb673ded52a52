// Reads the files that `pyaod export-c` writes. docs/c-interface.md gives their layout.
#pragma once

#include <cstdio>

#include "infra/record.hpp"

namespace pyaod {

// A damaged shape cannot make it allocate more than the rest of the file could fill.
class BinaryFile {
public:
    explicit BinaryFile(const char *path) : file_(std::fopen(path, "rb")) {
        require(file_ && std::fseek(file_.get(), 0, SEEK_END) == 0, PYAOD_CANNOT_READ);
        n_left_ = std::ftell(file_.get());
        std::rewind(file_.get());
    }

    template <class T>
    Array<T> read(const Shape &shape) {
        Index n_bytes = sizeof(T);
        for (const Index length : shape) {
            require(length >= 1 && length <= n_left_ / n_bytes, PYAOD_BAD_FILE);
            n_bytes *= length;
        }
        const Array<T> values = Array<T>::unfilled(shape);
        require(std::fread(values.begin(), n_bytes, 1, file_.get()) == 1, PYAOD_BAD_FILE);
        n_left_ -= n_bytes;
        return values;
    }

    std::string read_text(Index length) {
        const Array<char> text = read<char>({length});
        return {text.begin(), text.end()};
    }

    std::string read_signature() { return read_text(16); }

    // The rest of the file, as named arrays.
    template <class Structure>
    Structure read_structure() {
        Record record;
        for (Index n_arrays = read<Index>({1})[0]; n_arrays > 0; --n_arrays) {
            const std::string name = read_text(read<Index>({1})[0]);
            const char type = read_text(1)[0];
            const Index rank = read<Index>({1})[0];
            require(rank >= 0 && rank <= MAX_RANK, PYAOD_BAD_FILE);
            Shape shape;
            for (Index axis = 0; axis < rank; ++axis) shape.push_back(read<Index>({1})[0]);
            require(with_type(type, [&](auto zero) { Writer{record}(name, read<decltype(zero)>(shape)); }),
                    PYAOD_BAD_FILE);
        }
        require(is_at_end(), PYAOD_BAD_FILE);
        try {
            Structure structure;
            Reader reader(record);
            structure.visit(reader);
            return structure;
        } catch (const BadRecord &) {
            throw PYAOD_BAD_FILE;
        }
    }

    bool is_at_end() const { return n_left_ == 0; }

private:
    struct Closer {
        void operator()(std::FILE *file) const { std::fclose(file); }
    };
    std::unique_ptr<std::FILE, Closer> file_;
    Index n_left_;
};

}  // namespace pyaod
