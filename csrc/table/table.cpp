#include "table/table.hpp"

#include "table/forward.hpp"

namespace pyaod {

pyaod_grid Grid::axes() const {
    return {static_cast<int32_t>(lengths.size()), lengths.begin(), nodes.begin(),
            values.size() / count_values({lengths.begin(), lengths.end()})};
}

void Grid::check(int n_axes, Index n_values) const {
    require(lengths.size() == n_axes, PYAOD_BAD_FILE);
    Index n_nodes = 0;
    for (const Index length : lengths) {
        require(length >= 1 && length <= nodes.size() - n_nodes, PYAOD_BAD_FILE);
        require_increasing(&nodes[n_nodes], length);
        n_nodes += length;
    }
    Shape shape(lengths.begin(), lengths.end());
    shape.push_back(n_values);
    require(values.size() == count_values(shape), PYAOD_BAD_FILE);
}

Table Table::read_terms(BinaryFile &file) {
    Table table;
    const Array<Index> states = file.read<Index>({3});
    table.aod = file.read<double>({states[0]});
    table.components = file.read<Index>({states[1]});
    table.wavelength = file.read<double>({states[2]});
    for (int term = 0; term < N_TERMS; ++term) {
        Grid &grid = table.terms.emplace_back();
        grid.lengths = file.read<Index>({TERM_AXES[term]});
        Values nodes;
        for (const Index length : grid.lengths) {
            const Numbers axis = file.read<double>({length});
            require_increasing(axis.begin(), length);
            nodes.insert(nodes.end(), axis.begin(), axis.end());
        }
        grid.nodes = Numbers::of(nodes);
        Shape shape(grid.lengths.begin(), grid.lengths.end());
        if (term != AIR_PHASE_FUNCTION) shape.insert(shape.end(), states.begin(), states.end());
        grid.values = file.read<float>(shape);
    }
    require(file.is_at_end(), PYAOD_BAD_FILE);
    return table;
}

Terms Table::reader(const Execution &execution) const {
    Terms result{execution};
    for (int term = 0; term < N_TERMS; ++term) {
        result.grids[term] = terms.at(term).axes();
        result.values[term] = terms[term].values.begin();
    }
    return result;
}

void Table::check() const {
    require(n_nodes() >= 2 && aod[0] == 0 && terms.size() == N_TERMS && variants.size() != 1, PYAOD_BAD_FILE);
    require(quantity >= -1 && quantity < N_QUANTITIES && !sky_glint == !direct_depth, PYAOD_BAD_FILE);
    require_increasing(aod.begin(), n_nodes());
    for (int term = 0; term < N_TERMS; ++term)
        terms[term].check(TERM_AXES[term], term == AIR_PHASE_FUNCTION ? 1 : n_values());
    if (sky_glint) sky_glint->check(4, n_values());
    for (const Table &variant : variants) {
        variant.check();
        require(variant.n_components() == n_components() && variant.n_bands() == n_bands() &&
                    variant.n_nodes() == variants[0].n_nodes(),
                PYAOD_BAD_FILE);
    }
}

}  // namespace pyaod
