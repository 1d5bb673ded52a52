/* Calls pyaod_retrieve wrongly in many ways, and cancels it at every stage. Each call must return the right status,
 * and under LeakSanitizer leave nothing behind.
 *
 *   misuse table.bin scene.bin
 */
#include <math.h>
#include <pyaod.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int n_checks, n_faults;
static pyaod_table *table;
static pyaod_scene good_scene, scene;
static pyaod_options good_options, options;
static pyaod_result good_result, result;

static void expect(int is_right, const char *what) {
    ++n_checks;
    if (!is_right) ++n_faults, printf("wrong: %s\n", what);
}

/* Makes the change to good arguments, and retrieves. */
#define AFTER(change, status)                                                          \
    do {                                                                               \
        scene = good_scene, options = good_options, result = good_result;              \
        change;                                                                        \
        expect(pyaod_retrieve(table, &scene, &options, &result) == (status), #change); \
    } while (0)

static int cancel_at_stage(const char *stage, int64_t done, int64_t total, void *n_stages_left) {
    static char last[64];
    int *n_left = n_stages_left;
    if (strcmp(stage, last) != 0) --*n_left;
    snprintf(last, sizeof last, "%s", *n_left < 0 ? "" : stage);
    return *n_left < 0 || done > total;
}

static void fill(double *values, size_t n, double value) {
    while (n--) values[n] = value;
}

/* On the heap at exactly the older size, so that a sanitizer sees any access beyond it. */
static void use_older_options(void) {
    const size_t size = offsetof(pyaod_options, resolution_km);
    pyaod_options *older = malloc(size);
    const int32_t method = PYAOD_MAP;
    expect(pyaod_options_init(older, size) == PYAOD_OK, "older options");
    memcpy((char *)older + offsetof(pyaod_options, method), &method, sizeof method);
    AFTER((void)0, PYAOD_OK);
    const double kappa = result.kappa;
    result = good_result;
    expect(pyaod_retrieve(table, &good_scene, older, &result) == PYAOD_OK && result.kappa == kappa,
           "their defaults");
    free(older);

    struct {
        pyaod_options known;
        int64_t added;
    } newer = {good_options, 0};
    newer.known.size = sizeof newer;
    expect(pyaod_result_sizes(table, &good_scene, &newer.known, &result) == PYAOD_OK, "newer options, unused");
    newer.added = 1;
    expect(pyaod_retrieve(table, &good_scene, &newer.known, &result) == PYAOD_BAD_SIZE, "newer options, used");
}

int main(int argc, char **argv) {
    pyaod_scene *opened;
    if (argc != 3 || pyaod_table_open(argv[1], &table) || pyaod_scene_open(argv[2], &opened)) return 2;
    good_scene = *opened;
    pyaod_options_init(&good_options, sizeof good_options);
    good_options.method = PYAOD_MAP;
    good_result.size = sizeof good_result;
    if (pyaod_result_sizes(table, &good_scene, &good_options, &good_result)) return 2;
    good_result.aod = malloc(good_result.n_rows * good_result.n_columns * sizeof(float));
    const size_t n_samples = good_scene.n_rows * good_scene.n_columns;
    const size_t n_values = n_samples * good_scene.n_views * (good_scene.n_bands + good_scene.n_sea_bands);
    double *numbers = malloc(n_values * sizeof *numbers);
    float *reflectance = malloc(n_values * sizeof *reflectance);

    expect(pyaod_retrieve(NULL, &good_scene, &good_options, &good_result) == PYAOD_NULL_POINTER, "no table");
    expect(pyaod_retrieve(table, NULL, &good_options, &good_result) == PYAOD_NULL_POINTER, "no scene");
    expect(pyaod_retrieve(table, &good_scene, NULL, &good_result) == PYAOD_NULL_POINTER, "no options");
    expect(pyaod_retrieve(table, &good_scene, &good_options, NULL) == PYAOD_NULL_POINTER, "no result");
    AFTER(result.aod = NULL, PYAOD_NULL_POINTER);
    AFTER(scene.solar_zenith = NULL, PYAOD_NULL_POINTER);
    AFTER(scene.reflectance = scene.sea_reflectance = NULL, PYAOD_NULL_POINTER);
    AFTER(scene.surface_reflectance_sd = numbers, PYAOD_NULL_POINTER);

    AFTER(scene.size = 0, PYAOD_BAD_SIZE);
    AFTER(options.size = sizeof(size_t), PYAOD_BAD_SIZE);
    AFTER(result.size = (size_t)-1, PYAOD_BAD_SIZE);
    AFTER(scene.n_rows = 0, PYAOD_BAD_SIZE);
    AFTER(scene.n_views = -1, PYAOD_BAD_SIZE);
    AFTER(scene.n_rows = scene.n_columns = INT64_MAX, PYAOD_BAD_SIZE);
    AFTER(--scene.n_bands, PYAOD_BAD_SIZE);
    AFTER(--scene.n_sea_bands, PYAOD_BAD_SIZE);
    AFTER(++result.n_rows, PYAOD_BAD_SIZE);
    AFTER(--result.n_components, PYAOD_BAD_SIZE);

    AFTER(options.method = 7, PYAOD_BAD_VALUE);
    AFTER(options.chains = 0, PYAOD_BAD_VALUE);
    AFTER(options.resolution_km = NAN, PYAOD_BAD_VALUE);
    AFTER(options.resolution_km = 3 * scene.pixel_size_km, PYAOD_BAD_VALUE);
    AFTER(options.wind_speed = -1, PYAOD_BAD_VALUE);
    AFTER(options.execution.n_threads = 0, PYAOD_BAD_EXECUTION);
    AFTER(scene.pixel_size_km = NAN, PYAOD_BAD_VALUE);
    AFTER(scene.day_of_year = NAN, PYAOD_BAD_VALUE);
    fill(numbers, n_values, 101325);
    AFTER(scene.surface_pressure = numbers, PYAOD_BAD_VALUE);
    AFTER(scene.latitude = numbers, PYAOD_BAD_VALUE);
    for (size_t i = 0; i < n_values; ++i) reflectance[i] = 12;
    AFTER(scene.reflectance = reflectance, PYAOD_BAD_VALUE);

    /* Missing values are no error. */
    for (size_t i = 0; i < n_values; ++i) reflectance[i] = i % 3 ? NAN : INFINITY;
    AFTER(scene.reflectance = scene.sea_reflectance = reflectance, PYAOD_OK);
    expect(result.warnings == PYAOD_NO_USABLE_PIXEL && isnan(result.aod[0]), "no reflectance");
    fill(numbers, n_values, NAN);
    AFTER(scene.relative_azimuth = numbers, PYAOD_OK);
    expect(result.warnings & PYAOD_NO_USABLE_PIXEL, "no angles");
    AFTER(scene.wind_speed = scene.latitude = scene.longitude = scene.land_mask = numbers, PYAOD_OK);
    expect(result.warnings == PYAOD_TOOK_DEFAULT_WIND, "no wind");
    use_older_options();

    good_options.progress = cancel_at_stage;
    good_options.warmup = good_options.max_draws = 10;
    for (good_options.method = PYAOD_MCMC; good_options.method <= PYAOD_MAP; ++good_options.method) {
        int n_stages = 0, n_left;
        good_options.user_data = &n_left;
        pyaod_status status;
        do n_left = n_stages++, status = pyaod_retrieve(table, &good_scene, &good_options, &good_result);
        while (status == PYAOD_CANCELLED);
        expect(status == PYAOD_OK && n_stages > 4, "cancelling at each stage");
    }

    free(numbers);
    free(reflectance);
    free(good_result.aod);
    pyaod_scene_destroy(opened);
    pyaod_table_destroy(table);
    printf("%d checks, %d wrong\n", n_checks, n_faults);
    return n_faults > 0;
}
