/* A whole retrieval with libpyaod: the mode and its uncertainty, then draws from the posterior.
 *
 *   pyaod export-c SCENE -o .
 *   cc -O2 retrieve.c $(pyaod config --cflags --libs) -lm -o retrieve
 *   ./retrieve table.bin scene.bin > aod.csv
 */
#include <math.h>
#include <pyaod.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { N_THREADS = 2, MAX_ROUNDS = 500, N_WARM_UP = 300, N_DRAWS = 1000 };

/* The contents of scene.bin, which docs/c-interface.md describes. */
typedef struct {
    int64_t n_pixels, n_views, n_bands, n_components;
    int32_t *row, *column, *component;
    double *solar_zenith, *view_zenith, *relative_azimuth, *pressure, *max_aod;
    float *surface, *reflectance, *whitener;
    double *n_observed, *noise_weight, alpha_weight, rank;
} Scene;

typedef struct {
    double kappa, alpha[PYAOD_MAX_COMPONENTS], *precision;
    double *aod, *mixing;
    pyaod_laplace laplace;
} Fit;

static void fail(const char *what, const char *cause) {
    fprintf(stderr, "retrieve: %s: %s\n", what, cause);
    exit(2);
}

static void check(const char *what, pyaod_status status) {
    if (status != PYAOD_OK) fail(what, pyaod_status_message(status));
}

/* The program is short, so it leaves the freeing to its end. */
static void *zeros(int64_t n, size_t size) {
    void *values = calloc(n, size);
    if (!values) fail("calloc", "out of memory");
    return values;
}

static double *filled(int64_t n, double value) {
    double *values = zeros(n, sizeof(double));
    while (n-- > 0) values[n] = value;
    return values;
}

static void *take(FILE *file, int64_t n, size_t size) {
    void *values = zeros(n, size);
    if (fread(values, size, n, file) != (size_t)n) fail("the scene", "the file is truncated");
    return values;
}

static Scene read_scene(const char *path, const pyaod_table_axes *axes) {
    FILE *file = fopen(path, "rb");
    if (!file) fail(path, "cannot be opened");
    if (memcmp(take(file, 16, 1), "pyaod-c-scene/1\n", 16)) fail(path, "is not a scene exported for C");
    const int64_t *sizes = take(file, 4, 8);
    Scene scene = {.n_pixels = sizes[0], .n_views = sizes[1], .n_bands = sizes[2], .n_components = sizes[3]};
    if (scene.n_bands != axes->n_bands || scene.n_components > PYAOD_MAX_COMPONENTS)
        fail(path, "does not match the table");
    const int64_t n = scene.n_pixels, n_channels = scene.n_views * scene.n_bands;
    scene.row = take(file, n, 4);
    scene.column = take(file, n, 4);
    scene.component = take(file, n * scene.n_components, 4);
    scene.solar_zenith = take(file, n, 8);
    scene.view_zenith = take(file, n * scene.n_views, 8);
    scene.relative_azimuth = take(file, n * scene.n_views, 8);
    scene.pressure = take(file, n, 8);
    scene.max_aod = take(file, n, 8);
    scene.surface = take(file, n * scene.n_bands, 4);
    scene.reflectance = take(file, n * n_channels, 4);
    scene.whitener = take(file, n * n_channels * n_channels, 4);
    scene.n_observed = take(file, n_channels, 8);
    scene.noise_weight = take(file, n_channels, 8);
    const double *last = take(file, 2, 8);
    scene.alpha_weight = last[0];
    scene.rank = last[1];
    fclose(file);
    for (int64_t i = 0; i < n * scene.n_components; ++i)
        if (scene.component[i] < 0 || scene.component[i] >= axes->n_components)
            fail(path, "does not match the table");
    return scene;
}

/* misfit = whitener (model - observed), for each pixel, AOD node and component. */
static pyaod_model build_model(const Scene *scene, const pyaod_table *table, const pyaod_table_axes *axes,
                               pyaod_execution execution) {
    const int64_t n_views = scene->n_views, n_channels = n_views * scene->n_bands;
    const int64_t n_padded = n_channels + (-n_channels & (PYAOD_CHANNEL_MULTIPLE - 1));
    const int64_t n_states = axes->n_nodes * axes->n_components;
    float *path = zeros(n_states * n_channels, 4), *transmittance = zeros(n_states * n_channels, 4);
    float *albedo = zeros(n_states * scene->n_bands, 4), *modelled = zeros(n_states * n_channels, 4);
    float *misfit = zeros(scene->n_pixels * axes->n_nodes * scene->n_components * n_padded, 4), *out = misfit;
    const pyaod_atmosphere atmosphere = {1, n_views, n_states, scene->n_bands, path, transmittance, albedo};

    for (int64_t p = 0; p < scene->n_pixels; ++p) {
        const pyaod_geometry geometry = {1, n_views, scene->solar_zenith + p, scene->view_zenith + p * n_views,
                                         scene->relative_azimuth + p * n_views, scene->pressure + p};
        check("the table", pyaod_table_at(table, &geometry, path, transmittance, albedo, execution));
        check("the surface",
              pyaod_add_surface(&atmosphere, scene->surface + p * scene->n_bands, modelled, execution));
        const float *observed = scene->reflectance + p * n_channels;
        const float *whitener = scene->whitener + p * n_channels * n_channels;
        for (int64_t node = 0; node < axes->n_nodes; ++node)
            for (int64_t m = 0; m < scene->n_components; ++m, out += n_padded) {
                const int64_t state = node * axes->n_components + scene->component[p * scene->n_components + m];
                for (int64_t i = 0; i < n_channels; ++i)
                    for (int64_t j = i; j < n_channels; ++j) {
                        /* A missing channel has a weight of 0, and may have a model of NaN. */
                        const float weight = whitener[i * n_channels + j];
                        if (weight != 0) out[i] += weight * (modelled[state * n_channels + j] - observed[j]);
                    }
            }
    }
    const pyaod_slices slices = {scene->n_pixels, axes->n_nodes, scene->n_components, n_padded, axes->aod_nodes,
                                 misfit};
    return (pyaod_model){slices, scene->row, scene->column, scene->max_aod, NULL};
}

static double digamma(double x) { return (lgamma(1.0001 * x) - lgamma(0.9999 * x)) / (0.0002 * x); }

/* Sets a value, and returns the larger of its relative change and `largest`. */
static double move(double *value, double target, double largest) {
    largest = fmax(largest, fabs(log(target / *value)));
    *value = target;
    return largest;
}

/* One EM step under the Laplace approximation. Returns the largest relative change. */
static double update_hyperparameters(const Scene *scene, int64_t n_padded, double roughness, Fit *fit) {
    const pyaod_laplace *laplace = &fit->laplace;
    const int64_t n = scene->n_pixels, n_components = scene->n_components;
    double n_determined = scene->rank - n, alpha_sum = 0;
    for (int64_t p = 0; p < n; ++p) n_determined += laplace->aod_curvature[p] * laplace->aod_variance[p];
    double change = move(&fit->kappa, (fmax(n_determined, 0) + 1) / (roughness + 1e-5), 0);

    for (int64_t c = 0; c < scene->n_views * scene->n_bands; ++c) {
        double scatter = scene->noise_weight[c];
        for (int64_t i = c; i < n * n_padded; i += n_padded)
            scatter += laplace->residual[i] * laplace->residual[i] + laplace->fitted_variance[i];
        change = move(&fit->precision[c], (scene->n_observed[c] + scene->noise_weight[c]) / scatter, change);
    }

    for (int64_t m = 0; m < n_components; ++m) alpha_sum += fit->alpha[m];
    for (int64_t m = 0; m < n_components; ++m) {
        /* Each fraction is read as a gamma variable, which gives the mean of its logarithm. */
        double total = scene->alpha_weight * (digamma(1) - digamma(n_components) + digamma(alpha_sum));
        for (int64_t i = m; i < n * n_components; i += n_components) {
            const double shape = 1 / (laplace->mixing_variance[i] / pow(fit->mixing[i], 2) + 1 / alpha_sum);
            total += log(alpha_sum * fit->mixing[i] / shape) + digamma(shape);
        }
        const double alpha = fit->alpha[m], count = n + scene->alpha_weight;
        const double slope = alpha * (total / count - digamma(alpha)) + (1 - alpha) / count;
        const double step = fmax(-1, fmin(slope / (1 + alpha), 1));
        change = move(&fit->alpha[m], fmax(alpha * exp(step), 0.005), change);
    }
    return change;
}

static Fit find_mode(const Scene *scene, const pyaod_model *model, pyaod_execution execution) {
    const int64_t n = scene->n_pixels, n_fractions = n * scene->n_components, n_padded = model->misfit.n_channels;
    Fit fit = {.kappa = 30, .precision = filled(n_padded, 1), .aod = filled(n, 0.2),
               .mixing = filled(n_fractions, 1.0 / scene->n_components)};
    for (int m = 0; m < PYAOD_MAX_COMPONENTS; ++m) fit.alpha[m] = 1;
    fit.laplace = (pyaod_laplace){filled(n, 0),            filled(n, 0),            filled(n_fractions, 0),
                                  filled(n * n_padded, 0), filled(n * n_padded, 0), filled(n * n_padded, 0)};
    const pyaod_hyperparameters hyperparameters = {&fit.kappa, fit.alpha, fit.precision};
    pyaod_descent *descent;
    pyaod_descent_report report;
    check("the model", pyaod_descent_create(model, execution, &descent));
    double change = 1;
    for (int round = 1;; ++round) {
        check("the descent",
              pyaod_descent_run(descent, &hyperparameters, 20, 0.01, fit.aod, fit.mixing, &fit.laplace, &report));
        if (change < 1e-3 || round == MAX_ROUNDS) break;
        change = update_hyperparameters(scene, n_padded, report.roughness, &fit);
    }
    pyaod_descent_destroy(descent);
    return fit;
}

/* One chain, with the hyperparameters held at the fit's. A sweep's sums would let a caller draw them too. */
static void sample(const pyaod_model *model, const Fit *fit, pyaod_execution execution, double *mean,
                   double *variance) {
    const int64_t n = model->misfit.n_pixels;
    const pyaod_hyperparameters hyperparameters = {&fit->kappa, fit->alpha, fit->precision};
    double roughness, log_mixing[PYAOD_MAX_COMPONENTS], acceptance[2];
    const pyaod_sweep_output sums = {&roughness, log_mixing, filled(model->misfit.n_channels, 0), acceptance,
                                     zeros(n, sizeof(float))};
    pyaod_sampler *sampler;
    check("the sampler",
          pyaod_sampler_create(model, 1, fit->aod, fit->mixing, &hyperparameters, 0, execution, &sampler));
    for (int sweep = 1; sweep <= N_WARM_UP + N_DRAWS; ++sweep) {
        check("a shift", pyaod_sampler_shift(sampler, &hyperparameters, sweep % 2 ? 6 : 16));
        check("a sweep", pyaod_sampler_sweep(sampler, &hyperparameters, &sums));
        if (sweep <= N_WARM_UP && sweep % 100 == 0)
            check("adapting", pyaod_sampler_adapt(sampler, &hyperparameters));
    }
    double *mixing = filled(n * model->misfit.n_components, 0);
    check("the moments", pyaod_sampler_moments(sampler, mean, variance, mixing));
    pyaod_sampler_destroy(sampler);
}

int main(int n_arguments, char **arguments) {
    if (n_arguments != 3) fail("usage", "retrieve table.bin scene.bin > aod.csv");
    if (pyaod_interface_version() < PYAOD_INTERFACE_VERSION) fail("libpyaod", "is older than its header");
    const pyaod_execution execution = {N_THREADS, pyaod_widest_vector_path()};
    pyaod_table *table;
    pyaod_table_axes axes;
    check(arguments[1], pyaod_table_open(arguments[1], &table));
    check(arguments[1], pyaod_table_get_axes(table, &axes));
    const Scene scene = read_scene(arguments[2], &axes);

    const pyaod_model model = build_model(&scene, table, &axes, execution);
    const Fit fit = find_mode(&scene, &model, execution);
    double *mean = filled(scene.n_pixels, 0), *variance = filled(scene.n_pixels, 0);
    sample(&model, &fit, execution, mean, variance);

    puts("y,x,mode,mode_sd,mean,sd");
    for (int64_t p = 0; p < scene.n_pixels; ++p)
        printf("%d,%d,%.6f,%.6f,%.6f,%.6f\n", scene.row[p], scene.column[p], fit.aod[p],
               sqrt(fit.laplace.aod_variance[p]), mean[p], sqrt(variance[p]));
    fprintf(stderr, "pyaod %s: %lld pixels, kappa %.1f\n", pyaod_version(), (long long)scene.n_pixels, fit.kappa);
    pyaod_table_destroy(table);
    return 0;
}
