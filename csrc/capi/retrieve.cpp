// The whole retrieval in one call.
#include "capi/scene.hpp"
#include "capi/table.hpp"

using namespace pyaod;

namespace {

// All that precedes `execution` is required, so that no shorter structure is mistaken for options.
constexpr std::size_t LEAST_OPTIONS = offsetof(pyaod_options, execution);
constexpr std::size_t LEAST_RESULT = offsetof(pyaod_result, aod_sd);
constexpr Index MOST_SWEEPS = 1000000;

pyaod_options usual_options() {
    pyaod_options options{};
    options.size = sizeof options;
    options.method = PYAOD_MCMC;
    options.over = PYAOD_OVER_ALL;
    options.execution = {usual_thread_count(), pyaod_widest_vector_path()};
    options.wind_speed = NAN;
    options.scene_wide = options.regional_priors = options.screen_cloud = 1;
    options.chains = 4, options.warmup = -1, options.min_draws = 256, options.max_draws = 4096,
    options.min_ess = 200;
    return options;
}

pyaod_options checked_options(const pyaod_options *given) {
    const pyaod_options options = completed(given, LEAST_OPTIONS, usual_options());
    const auto expect = [](double value, double lowest, double highest) {
        require(value >= lowest && value <= highest, PYAOD_BAD_VALUE);
    };
    expect(options.method, PYAOD_MCMC, PYAOD_MAP);
    expect(options.over, PYAOD_OVER_ALL, PYAOD_OVER_WATER);
    expect(options.seed, 0, INFINITY);
    expect(options.resolution_km, 0, 1e6);
    expect(or_else(options.wind_speed, 0), 0, PYAOD_MAX_WIND);
    expect(options.chains, 1, 64);
    expect(options.warmup, -1, MOST_SWEEPS);
    expect(options.min_draws, 4, MOST_SWEEPS);
    expect(options.max_draws, 4, MOST_SWEEPS);
    expect(options.min_ess, 0, MOST_SWEEPS);
    return options;
}

const Sensor &whole_sensor(const pyaod_table &table) {
    require(!table.components.empty(), PYAOD_UNSUITABLE_TABLE);
    return table.sensor;
}

void find_sizes(const pyaod_table &table, const pyaod_scene &scene, const pyaod_options &options,
                pyaod_result &result) {
    const double size = scene.pixel_size_km == 0 ? NAN : scene.pixel_size_km;
    const Index factor = choose_factor(size, options.resolution_km, whole_sensor(table));
    result.n_rows = count_chunks(scene.n_rows, factor);
    result.n_columns = count_chunks(scene.n_columns, factor);
    result.n_components = table.components.size();
    result.components = table.components.data();
}

void hand_back(const pyaod_result &result, pyaod_result *to) {
    std::memcpy(to, &result, std::min(result.size, sizeof result));
}

}  // namespace

pyaod_status pyaod_options_init(pyaod_options *options, size_t size) {
    return guarded([&] {
        require_given(options);
        require(size >= LEAST_OPTIONS && size <= 4096, PYAOD_BAD_SIZE);
        pyaod_options usual = usual_options();
        usual.size = size;
        std::memset(options, 0, size);
        std::memcpy(options, &usual, std::min(size, sizeof usual));
    });
}

pyaod_status pyaod_result_sizes(const pyaod_table *table, const pyaod_scene *scene, const pyaod_options *options,
                                pyaod_result *result) {
    return guarded([&] {
        require_given(table, scene, options, result);
        pyaod_result sized = completed(result, LEAST_RESULT);
        find_sizes(*table, checked_scene(scene), checked_options(options), sized);
        hand_back(sized, result);
    });
}

pyaod_status pyaod_retrieve(const pyaod_table *table, const pyaod_scene *given_scene,
                            const pyaod_options *given_options, pyaod_result *given_result) {
    return guarded([&] {
        require_given(table, given_scene, given_options, given_result);
        const pyaod_scene scene = checked_scene(given_scene);
        const pyaod_options options = checked_options(given_options);
        pyaod_result result = completed(given_result, LEAST_RESULT), sized = result;
        find_sizes(*table, scene, options, sized);
        require(result.n_rows == sized.n_rows && result.n_columns == sized.n_columns &&
                    result.n_components == sized.n_components,
                PYAOD_BAD_SIZE);
        require_given(result.aod);

        // Within a long stage, the caller is asked again with the last figures.
        std::string stage = "gathering pixels";
        Index done = 0, total = 1;
        const StopHook hook(
            [&] { return options.progress && options.progress(stage.c_str(), done, total, options.user_data); });
        const Progress progress = [&](const char *name, Index n_done, Index n_total) {
            stage = name, done = n_done, total = n_total;
            require(!hook.is_wanted(), PYAOD_CANCELLED);
        };
        write_result(table->sensor, retrieve(table->sensor, read_input(scene, table->sensor), options, progress),
                     sized);
        hand_back(sized, given_result);
    });
}
