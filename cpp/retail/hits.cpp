// Where the pairs of a likelihood meet in its log.
#include <atomic>
#include <map>
#include <numeric>

#include "likelihood.hpp"

namespace synmnl {

Likelihood::Likelihood(const SalesLog& log, const Pairs& pairs, std::size_t most, Context& context)
    : log_(log), pairs_(pairs), hit_start_(log.sets() + 1, 0) {
    if (!pairs.source.empty()) find_hits(most, context);
    find_kinds(context);
}

void Likelihood::find_hits(std::size_t most, Context& context) {
    const std::size_t grain = (log_.sets() / parts()) + 1;
    std::vector<std::vector<Hit>> found(parts());
    std::atomic<std::size_t> count = 0;
    context.for_ranges(
        log_.sets(), grain, (grain / 2) + 1, [&](std::size_t begin, std::size_t end) {
            std::vector<Hit> own;
            std::vector<std::uint8_t> is_offered(log_.products, 0);
            std::size_t counted = 0;
            for (std::size_t set = begin; set < end; ++set) {
                const Indices products = offered(set);
                const std::size_t before = own.size();
                for (const Index each : products) is_offered[each] = 1;
                for (std::size_t i = 0; i < products.size(); ++i) {
                    const auto last = pairs_.first[products[i] + 1];
                    for (auto pair = pairs_.first[products[i]]; pair < last; ++pair) {
                        if (is_offered[pairs_.source[pair]] != 0)
                            own.push_back({static_cast<Index>(pair), static_cast<Index>(i)});
                    }
                }
                for (const Index each : products) is_offered[each] = 0;
                hit_start_[set + 1] = static_cast<std::int64_t>(own.size() - before);
                if (own.size() - counted > Context::kShare || set + 1 == end) {
                    count += own.size() - counted;
                    if (count > most) throw std::length_error("pairs");
                    counted = own.size();
                    context.check();
                }
            }
            found[begin / grain] = std::move(own);
        });
    std::partial_sum(hit_start_.begin(), hit_start_.end(), hit_start_.begin());
    hits_ = Buffer<Hit>(count);
    Hit* next = hits_.begin();
    for (std::vector<Hit>& part : found) {
        next = std::copy(part.begin(), part.end(), next);
        part = std::vector<Hit>();
    }
}

void Likelihood::find_kinds(Context& context) {
    std::vector<std::map<std::vector<Index>, std::int64_t>> known(log_.products);
    std::vector<std::vector<const std::vector<Index>*>> lifted(log_.products);
    kinds_.of_sale.assign(log_.sale_set.size(), 0);
    std::vector<Index> pattern;
    for (std::size_t sale = 0; sale < log_.sale_set.size(); ++sale) {
        context.tick(16);
        const std::span<const Hit> met = hits(log_.sale_set[sale]);
        const auto product = log_.sale_product[sale];
        // A set's hits are in the order of the pairs.
        auto hit = std::partition_point(met.begin(), met.end(), [&](const Hit& each) {
            return each.pair < pairs_.first[product];
        });
        pattern.clear();
        for (; hit != met.end() && hit->pair < pairs_.first[product + 1]; ++hit)
            pattern.push_back(hit->pair);
        if (pattern.empty()) continue;
        const auto [place, is_new] =
            known[product].try_emplace(pattern, std::ssize(lifted[product]) + 1);
        if (is_new) lifted[product].push_back(&place->first);
        kinds_.of_sale[sale] = place->second;
    }
    kinds_.first = {0};
    kinds_.start = {0};
    for (const auto& patterns : lifted) {
        kinds_.start.push_back(std::ssize(kinds_.pair));
        for (const std::vector<Index>* each : patterns) {
            kinds_.pair.insert(kinds_.pair.end(), each->begin(), each->end());
            kinds_.start.push_back(std::ssize(kinds_.pair));
        }
        kinds_.first.push_back(std::ssize(kinds_.start) - 1);
    }
    for (std::size_t sale = 0; sale < log_.sale_set.size(); ++sale)
        kinds_.of_sale[sale] += kinds_.first[log_.sale_product[sale]];
}

}  // namespace synmnl
