// Lays the answers for land and for water on the caller's maps.
#include "driver/retrieve.hpp"
#include "surfaces/survey.hpp"

namespace pyaod {
namespace {

class Maps {
public:
    Maps(const Sensor &sensor, const Retrieval &retrieval, pyaod_result &result)
        : sensor_(sensor),
          retrieval_(retrieval),
          out_(result),
          ids_(sensor.list_components()),
          n_places_(result.n_rows * result.n_columns) {}

    // What holds where nothing was retrieved.
    void clear() const {
        for (float *map :
             {out_.aod, out_.aod_sd, out_.aod_common_sd, out_.angstrom_exponent, out_.angstrom_exponent_sd,
              out_.single_scattering_albedo, out_.single_scattering_albedo_sd, out_.fine_fraction, out_.chi_square,
              out_.aod_rhat, out_.aod_ess})
            fill(map, n_places_);
        fill(out_.aod_quantile, PYAOD_N_QUANTILES * n_places_);
        fill(out_.mixing, n_places_ * ids_.size());
        for (float *maps : {out_.scene_wide, out_.scene_wide_sd}) fill(maps, PYAOD_N_SCENE_WIDE * n_places_);
        const Pixels &land = retrieval_.land.pixels, &water = retrieval_.water.pixels;
        for (double *values : {out_.noise_sd, out_.gain, out_.gain_sd}) fill(values, land.n_channels());
        fill(out_.alpha, ids_.size());
        const auto reasons = [](const Pixels &pixels, Index at) {
            return pixels.no_data
                       ? PYAOD_NO_DATA * pixels.no_data[at] | PYAOD_OUTSIDE_TABLE * pixels.outside_table[at]
                       : 0;
        };
        for (Index at = 0; at < n_places_; ++at) {
            put(out_.quality_flag, at, reasons(land, at) | reasons(water, at));
            put(out_.surface_type, at, PYAOD_NOT_RETRIEVED);
            put(out_.sea_flag, at, retrieval_.sea_flags ? retrieval_.sea_flags[at] : 0);
            put(out_.latitude, at, land.scene.latitude ? land.scene.latitude[at] : NAN);
            put(out_.longitude, at, land.scene.longitude ? land.scene.longitude[at] : NAN);
        }
    }

    // What is not a map describes the last part that is written.
    void write(const Part &part, pyaod_surface_type kind) const {
        const Pixels &pixels = part.pixels;
        const Answer &answer = part.answer;
        const Optics optics(pixels.table);
        const Array<Index> n_fitted({pixels.size()}, 0);
        for (Index p = 0; p < pixels.size(); ++p)
            n_fitted[p] = std::count(pixels.valid.at(p), pixels.valid.at(p + 1), 1);
        const Array<Flag> is_poor = misfits(answer.chi_square, n_fitted);
        fill(out_.alpha, ids_.size());
        for (Index p = 0; p < pixels.size(); ++p) {
            const Index at = pixels.row[p] * out_.n_columns + pixels.column[p];
            put(out_.aod, at, answer.aod[p]);
            put(out_.aod_sd, at, answer.aod_sd[p]);
            put(out_.aod_common_sd, at, answer.aod_common_sd[p]);
            put(out_.chi_square, at, answer.chi_square[p] / n_fitted[p]);
            put(out_.surface_type, at, kind);
            for (int q = 0; q < PYAOD_N_QUANTILES; ++q)
                put(out_.aod_quantile, q * n_places_ + at, answer.aod_quantile(q, p));
            if (part.solved.rhat)
                put(out_.aod_rhat, at, part.solved.rhat[p]), put(out_.aod_ess, at, part.solved.ess[p]);
            const bool is_stormy = kind == PYAOD_WATER && retrieval_.sea_flags[at] & PYAOD_STRONG_WIND;
            put(out_.quality_flag, at, flags_of(part, p) | PYAOD_POOR_FIT * (is_poor[p] || is_stormy));
            write_particles(part, optics, p, at, kind == PYAOD_WATER ? sensor_.is_shared_band.begin() : nullptr);
        }
        out_.kappa = part.solved.kappa;
        out_.n_draws = part.solved.n_draws;
        out_.converged &= part.solved.converged;
        for (Index c = 0; kind == PYAOD_LAND && c < pixels.n_channels(); ++c) {
            put(out_.noise_sd, c % pixels.n_bands() * pixels.n_views() + c / pixels.n_bands(), answer.noise_sd[c]);
            if (part.scene_wide)
                put(out_.gain, c, part.scene_wide->gain[c]), put(out_.gain_sd, c, part.scene_wide->gain_sd[c]);
        }
    }

private:
    template <class T>
    static void fill(T *values, Index n) {
        if (values) std::fill_n(values, n, NAN);
    }

    template <class T>
    static void put(T *values, Index at, double value) {
        if (values) values[at] = static_cast<T>(value);
    }

    static int flags_of(const Part &part, Index p) {
        const Pixels &pixels = part.pixels;
        return PYAOD_OUTSIDE_TABLE * *pixels.in(pixels.outside_table, p) |
               PYAOD_AT_BOUND * part.answer.at_bound[p] |
               PYAOD_POOR_FIT * (part.answer.poor_fit[p] || (part.scene_wide && part.scene_wide->poor_fit[p])) |
               PYAOD_NOT_CONVERGED * !part.solved.pixel_converged[p] |
               PYAOD_THIN_CLOUD * (pixels.cloud_variance && pixels.cloud_variance[p] > 0) |
               PYAOD_UNEVEN * (part.roughness && is_uneven(part.roughness[p], part.answer.aod[p]));
    }

    void write_particles(const Part &part, const Optics &optics, Index p, Index at, const Flag *bands) const {
        const Table &table = part.pixels.table;
        Values mixing(table.n_components()), extinction(table.n_bands()), albedo = extinction;
        double fine = 0;
        for (std::size_t k = 0; k < ids_.size(); ++k) put(out_.mixing, at * ids_.size() + k, 0);
        for (Index slot = 0; slot < part.pixels.n_slots(); ++slot) {
            const Index m = part.pixels.slots(p, slot);
            const Index k = std::find(ids_.begin(), ids_.end(), table.components[m]) - ids_.begin();
            put(out_.mixing, at * ids_.size() + k, mixing[m] = part.solved.mixing(p, slot));
            put(out_.alpha, k, part.solved.alpha[slot]);
            fine += table.is_fine[m] * mixing[m];
        }
        Changes changes = UNCHANGED;
        if (const auto &scene = part.scene_wide) {
            for (int k = 0; k < N_QUANTITIES; ++k) {
                put(out_.scene_wide, k * n_places_ + at, changes[k] = scene->changes(p, k));
                put(out_.scene_wide_sd, k * n_places_ + at, scene->changes_sd(p, k));
            }
            put(out_.angstrom_exponent_sd, at, scene->angstrom_exponent_sd[p]);
            put(out_.single_scattering_albedo_sd, at, scene->single_scattering_albedo_sd[p]);
        }
        // The layer's height changes no particle.
        changes[LAYER_HEIGHT] = NAN;
        optics.spectra(part.answer.aod[p], mixing.data(), changes, extinction.data(), albedo.data());
        put(out_.angstrom_exponent, at, optics.angstrom_exponent(extinction.data(), bands));
        put(out_.single_scattering_albedo, at, albedo[optics.reference_band()]);
        put(out_.fine_fraction, at, fine);
    }

    const Sensor &sensor_;
    const Retrieval &retrieval_;
    pyaod_result &out_;
    const std::vector<Index> ids_;
    const Index n_places_;
};

}  // namespace

void write_result(const Sensor &sensor, const Retrieval &retrieval, pyaod_result &result) {
    static_assert(PYAOD_N_SCENE_WIDE == N_QUANTITIES);
    const Part &land = retrieval.land, &water = retrieval.water;
    const Maps maps(sensor, retrieval, result);
    maps.clear();
    result.kappa = result.sea_kappa = NAN;
    result.n_draws = 0;
    result.converged = 1;
    if (water.pixels.size() > 0) maps.write(water, PYAOD_WATER), result.sea_kappa = result.kappa;
    if (land.pixels.size() > 0) maps.write(land, PYAOD_LAND);

    const SeaFlags &flags = retrieval.sea_flags;
    const bool lacks_wind =
        std::any_of(flags.begin(), flags.end(), [](int each) { return each & PYAOD_DEFAULT_WIND; });
    result.warnings = PYAOD_NO_USABLE_PIXEL * (land.pixels.size() + water.pixels.size() == 0) |
                      PYAOD_TOOK_DEFAULT_WIND * lacks_wind;
    if (const auto &scene = land.scene_wide)
        result.warnings |=
            !std::isnan(scene->reversed_chi_square) ? PYAOD_AZIMUTH_REVERSED : PYAOD_FITS_BADLY * scene->fits_badly;
}

}  // namespace pyaod
