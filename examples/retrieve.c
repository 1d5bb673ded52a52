/* A whole retrieval with libpyaod, over land and water.
 *
 *   pyaod export-c SCENE --whole -o .
 *   cc -O2 retrieve.c $(pkg-config --cflags --libs pyaod) -lm -o retrieve
 *   ./retrieve table.bin scene.bin [mcmc|map] > aod.csv
 *
 * With pyaod installed by pip, take the flags from `pyaod config` instead. An operational chain exports the table
 * once, and points a pyaod_scene at its own arrays.
 */
#include <math.h>
#include <pyaod.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static volatile sig_atomic_t is_interrupted;

static void interrupt(int number) { is_interrupted = number; }

/* Names each stage as it begins, and cancels after a Ctrl-C. */
static int report(const char *stage, int64_t done, int64_t total, void *last_stage) {
    if (strcmp(stage, last_stage) != 0) fprintf(stderr, "%s, step %ld of %ld\n", stage, (long)done, (long)total);
    snprintf(last_stage, 64, "%s", stage);
    return is_interrupted;
}

static void check(pyaod_status status, const char *what) {
    if (status == PYAOD_OK) return;
    fprintf(stderr, "%s: %s\n", what, pyaod_status_message(status));
    exit(1);
}

int main(int argc, char **argv) {
    const char *method = argc == 4 ? argv[3] : "mcmc";
    if (argc < 3 || argc > 4 || (strcmp(method, "mcmc") != 0 && strcmp(method, "map") != 0)) {
        fprintf(stderr, "usage: %s table.bin scene.bin [mcmc|map], after `pyaod export-c --whole`\n", argv[0]);
        return 2;
    }
    pyaod_table *table;
    pyaod_scene *scene;
    check(pyaod_table_open(argv[1], &table), argv[1]);
    check(pyaod_scene_open(argv[2], &scene), argv[2]);

    char last_stage[64] = "";
    pyaod_options options;
    check(pyaod_options_init(&options, sizeof options), "options");
    options.method = strcmp(method, "map") == 0 ? PYAOD_MAP : PYAOD_MCMC;
    options.progress = report;
    options.user_data = last_stage;
    signal(SIGINT, interrupt);

    pyaod_result result = {.size = sizeof result};
    check(pyaod_result_sizes(table, scene, &options, &result), argv[2]);
    const long n = (long)(result.n_rows * result.n_columns), width = (long)result.n_columns;
    result.aod = malloc(n * sizeof *result.aod);
    result.aod_sd = malloc(n * sizeof *result.aod_sd);
    result.quality_flag = malloc(n * sizeof *result.quality_flag);
    check(result.aod && result.aod_sd && result.quality_flag ? PYAOD_OK : PYAOD_OUT_OF_MEMORY, "result");
    check(pyaod_retrieve(table, scene, &options, &result), argv[2]);

    if (!result.converged) fputs("warning: it did not converge\n", stderr);
    if (result.warnings) fprintf(stderr, "warning: see pyaod_warning %d in pyaod.h\n", (int)result.warnings);
    puts("y,x,aod,aod_sd,quality_flag");
    for (long i = 0; i < n; ++i)
        if (!isnan(result.aod[i]))
            printf("%ld,%ld,%.5f,%.5f,%d\n", i / width, i % width, result.aod[i], result.aod_sd[i],
                   result.quality_flag[i]);

    free(result.aod);
    free(result.aod_sd);
    free(result.quality_flag);
    pyaod_scene_destroy(scene);
    pyaod_table_destroy(table);
    return 0;
}
