// Named arrays: the one form in which structures come from Python or from a file, and go back to Python.
//
// A structure lists its fields once, with their dimensions:
//
//     PYAOD_FIELDS(PYAOD_FIELD(aod, "pixel"), PYAOD_FIELD(mixing, "? pixel component"), PYAOD_FIELD(kappa))
//
// A Reader then converts each to its type, and checks that dimensions of one name have one length. "?" marks an
// array that may be absent, and "*" one of any shape. The fields of a part are named "part/field".
#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "infra/array.hpp"

#define PYAOD_FIELD(name, ...) visitor(#name, name, ##__VA_ARGS__)
#define PYAOD_FIELDS(...)          \
    template <class Visitor>       \
    void visit(Visitor &visitor) { \
        __VA_ARGS__;               \
    }

namespace pyaod {

struct Value {
    char type = 0;  // as in Python's struct module, or OBJECT for a C++ object that Python only holds
    Shape shape;
    void *data = nullptr;
    std::shared_ptr<void> owner;
};
using Record = std::map<std::string, Value>;
constexpr char OBJECT = 'O';

// Calls visit with a zero of that type; false if there is no such type.
template <class Visit>
bool with_type(char type, Visit visit) {
    switch (type) {
        case 'B': return visit(Flag{}), true;
        case 'i': return visit(std::int32_t{}), true;
        case 'q': return visit(Index{}), true;
        case 'f': return visit(float{}), true;
        case 'd': return visit(double{}), true;
    }
    return false;
}

template <class T>
constexpr char TYPE_OF = std::is_floating_point_v<T> ? (sizeof(T) == 4 ? 'f' : 'd')
                                                     : (sizeof(T) == 1   ? 'B'
                                                        : sizeof(T) == 4 ? 'i'
                                                                         : 'q');

struct BadRecord : std::invalid_argument {
    using std::invalid_argument::invalid_argument;
};

class Reader {
public:
    explicit Reader(const Record &record, std::string prefix = "") : record_(record), prefix_(std::move(prefix)) {}

    template <class T>
    T get(const std::string &name) {
        T value{};
        (*this)(name, value);
        return value;
    }

    template <class T = double>
    Array<T> array(const std::string &name, std::string_view dimensions) {
        const bool is_optional = dimensions.substr(0, 1) == "?";
        const auto found = record_.find(prefix_ + name);
        if (found == record_.end() && is_optional) return {};
        expect(found != record_.end(), name, " is missing");
        const Value &value = found->second;
        expect(fits(value.shape, dimensions.substr(2 * is_optional)), name, " has the wrong shape");
        if (value.type == TYPE_OF<T>) return {static_cast<T *>(value.data), value.shape, value.owner};
        const Array<T> converted = Array<T>::unfilled(value.shape);
        const bool is_whole = value.type != 'f' && value.type != 'd';
        const auto convert = [&](auto zero) {
            std::copy_n(static_cast<decltype(zero) *>(value.data), converted.size(), converted.begin());
        };
        expect((is_whole || !std::is_integral_v<T>) && with_type(value.type, convert), name, " has the wrong type");
        return converted;
    }

    template <class T>
    void operator()(const std::string &name, Array<T> &field, const char *dimensions) {
        field = array<T>(name, dimensions);
    }

    template <class T>
    void operator()(const std::string &name, T &field) {
        if constexpr (std::is_arithmetic_v<T>) {
            field = array<std::conditional_t<std::is_integral_v<T>, Index, double>>(name, "")[0];
        } else {
            Reader part(record_, prefix_ + name + "/");
            field.visit(part);
            // All arguments of a kernel are for the same pixels.
            if (const auto found = part.lengths_.find("pixel"); found != part.lengths_.end())
                expect(fits({found->second}, "pixel"), name, " is for other pixels");
        }
    }

    template <class T>
    void operator()(const std::string &name, std::optional<T> &field) {
        if (has(name)) (*this)(name, field.emplace());
    }

    template <class T>
    void operator()(const std::string &name, std::vector<T> &parts) {
        for (std::string next; has(next = name + "/" + std::to_string(parts.size()));)
            (*this)(next, parts.emplace_back());
    }

    template <class T>
    void operator()(const std::string &name, std::shared_ptr<const T> &object) {
        const auto found = record_.find(prefix_ + name);
        expect(found != record_.end() && found->second.type == OBJECT, name, " is not an object");
        object = std::static_pointer_cast<const T>(found->second.owner);
    }

private:
    bool has(const std::string &name) const {
        const std::string key = prefix_ + name;
        const auto next = record_.lower_bound(key + "/");
        return record_.count(key) || (next != record_.end() && next->first.rfind(key + "/", 0) == 0);
    }

    bool fits(const Shape &shape, std::string_view dimensions) {
        if (dimensions == "*") return true;
        for (const Index length : shape) {
            if (dimensions.empty()) return false;
            const std::string word(dimensions.substr(0, dimensions.find(' ')));
            dimensions.remove_prefix(std::min(word.size() + 1, dimensions.size()));
            const bool is_number = word[0] >= '0' && word[0] <= '9';
            if (length != (is_number ? std::stoi(word) : lengths_.emplace(word, length).first->second))
                return false;
        }
        return dimensions.empty();
    }

    void expect(bool condition, const std::string &name, const char *fault) const {
        if (!condition) throw BadRecord(prefix_ + name + fault);
    }

    const Record &record_;
    const std::string prefix_;
    std::map<std::string, Index> lengths_;
};

class Writer {
public:
    explicit Writer(Record &record, std::string prefix = "") : record_(record), prefix_(std::move(prefix)) {}

    template <class T>
    void operator()(const std::string &name, Array<T> field, const char * = nullptr) {
        if (field) record_[prefix_ + name] = {TYPE_OF<T>, field.shape(), field.begin(), field.owner()};
    }

    template <class T>
    void operator()(const std::string &name, T field) {
        if constexpr (std::is_arithmetic_v<T>) {
            (*this)(name, Array<std::conditional_t<std::is_integral_v<T>, Index, double>>(Shape{}, field));
        } else {
            part(name).all(field);
        }
    }

    template <class T>
    void operator()(const std::string &name, std::optional<T> field) {
        if (field) (*this)(name, *field);
    }

    template <class T>
    void operator()(const std::string &name, std::shared_ptr<const T> object) {
        record_[prefix_ + name] = {OBJECT, {}, nullptr, std::const_pointer_cast<T>(object)};
    }

    Writer part(const std::string &name) const { return Writer(record_, prefix_ + name + "/"); }

    // Each field under its own name.
    template <class T>
    void all(T structure) {
        structure.visit(*this);
    }

private:
    Record &record_;
    const std::string prefix_;
};

}  // namespace pyaod
