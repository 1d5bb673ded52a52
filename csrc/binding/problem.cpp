// From samples to a whitened problem.
#include "binding/kernels.hpp"
#include "hierarchical/model.hpp"
#include "problem/dust.hpp"
#include "problem/water.hpp"
#include "problem/whitening.hpp"
#include "surfaces/lambertian.hpp"
#include "surfaces/land.hpp"
#include "surfaces/sea.hpp"
#include "surfaces/survey.hpp"

namespace pyaod {

void describe(const SharedSurface &surface, Writer &out) {
    out("handle", surface);
    out("n_refinements", surface->n_refinements);
    out("knee", surface->scale.knee);
    out("expected_alpha", surface->expected_alpha);
    out("has_known_noise", surface->has_known_noise);
}

// clang-format off
const Kernels PROBLEM_KERNELS = {
    {PYAOD_NAMED(aggregate) {
        out.all(aggregate(in.get<Scene>("scene"), in.get<Index>("factor"), execution));
    }},
    {PYAOD_NAMED(find_usable) {
        out.all(find_usable(in.get<Scene>("scene"), in.get<Grid>("range")));
    }},
    {PYAOD_NAMED(screen_water) {
        out.all(screen_water(in.get<Scene>("samples"), in.get<Index>("factor"), in.get<double>("wind_speed"),
                             in.array<Flag>("is_land", "y x"), execution));
        out("default_wind", DEFAULT_WIND);
    }},
    {PYAOD_NAMED(key_band) {
        out("band", key_band(in.array("wavelength", "band")));
    }},
    {PYAOD_NAMED(dust_share) {
        out("share", dust_share(in.array("latitude", "pixel"), in.array("longitude", "pixel"), in.array("month", "pixel")));
    }},
    {PYAOD_NAMED(thin_cloud) {
        out("variance", find_thin_cloud(in.get<Pixels>("pixels"), in.array<Index>("roles", "band"), execution));
    }},
    {PYAOD_NAMED(urban_share) {
        const UrbanMap map = in.get<UrbanMap>("map");
        const Numbers share = in.array("latitude", "pixel").copy(), longitude = in.array("longitude", "pixel");
        const double size = in.get<double>("pixel_size_km");
        for (Index p = 0; p < share.size(); ++p) share[p] = map.share(share[p], longitude[p], size);
        out("share", share);
    }},
    {PYAOD_NAMED(infrared_prior) {
        out.all(infrared_prior(in.get<Pixels>("pixels"), in.get<Relation>("relation"), in.get<Knowledge>("knowledge"), execution));
    }},
    {PYAOD_NAMED(survey) {
        out.all(take_survey(in.get<Pixels>("pixels"), in.array<Index>("roles", "band"), in.get<InfraredPrior>("ground"),
                            in.array("dust", "? pixel"), execution));
    }},
    {PYAOD_NAMED(local_mean) {
        out("mean", local_mean(in.get<Pixels>("pixels"), in.array("values", "pixel"), in.array("weight", "pixel"), in.get<Index>("reach")));
    }},
    {PYAOD_NAMED(lambertian) {
        describe(lambertian(in.array("mean", "pixel band"), in.array("root", "? pixel band source")), out);
    }},
    {PYAOD_NAMED(stated_surface) {
        describe(stated_surface(in.get<Pixels>("pixels")), out);
    }},
    {PYAOD_NAMED(directional) {
        describe(directional(in.array("routes", "pixel channel 4")), out);
    }},
    {PYAOD_NAMED(land) {
        describe(std::make_shared<Land>(in.get<Scene>("samples"), in.get<Index>("factor"), in.get<Pixels>("pixels"), execution), out);
    }},
    {PYAOD_NAMED(projection) {
        describe(projection(in.get<Scene>("samples"), in.get<Index>("factor"), in.get<Pixels>("pixels"), execution), out);
    }},
    {PYAOD_NAMED(sea) {
        describe(sea(in.get<Pixels>("pixels"), in.array<std::int32_t>("flags", "y x"), in.array("coast", "y x"), in.get<double>("dust"), execution), out);
    }},
    {PYAOD_NAMED(known_sea) {
        describe(known_sea(in.get<Pixels>("pixels"), in.array("leaving", "band"), execution), out);
    }},
    {PYAOD_NAMED(reflectance) {
        const Pixels pixels = in.get<Pixels>("pixels");
        const SharedSurface surface = in.get<SharedSurface>("surface");
        const auto values = Array<float>::unfilled({pixels.size(), pixels.table.n_nodes(), pixels.n_slots(), pixels.n_channels()});
        for_each_atmosphere(pixels, execution, [&](const Atmosphere &air) { surface->reflectance(air, values.at(air.pixel)); });
        out("values", values);
    }},
    {PYAOD_NAMED(whiten) {
        out.all(whiten(in.get<Pixels>("pixels"), *in.get<SharedSurface>("surface"), in.get<std::optional<Aerosols>>("guess"),
                       in.get<Whitening>("options"), execution));
    }},
    {PYAOD_NAMED(first_guess) {
        out.all(first_guess(in.get<Lattice>("model"), execution));
    }},
    {PYAOD_NAMED(observe) {
        observe(in.get<Lattice>("model"), in.get<Sites>("sites"));
    }},
    {PYAOD_NAMED(count_pieces) {
        out("count", Pieces(Model(in.get<Lattice>("model").view())).size());
    }},
};
// clang-format on

}  // namespace pyaod
