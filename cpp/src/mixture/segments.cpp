#include "synmnl/segments.hpp"

#include <bit>
#include <cmath>
#include <numeric>

#include "runtime/random.hpp"
#include "vector/kernels.hpp"

namespace synmnl {
namespace {

constexpr double kDigit = 1.12e-16;  // the most that one operation rounds by

void add(Cell& sum, const Cell& cell) {
    for (std::size_t lane = 0; lane < kCellLanes; ++lane) sum.weight[lane] += cell.weight[lane];
    for (std::size_t lane = 0; lane < kCellLanes; ++lane) sum.revenue[lane] += cell.revenue[lane];
}

// Kahan's summation, whose error does not grow with the number of terms.
void add(double& sum, double& lost, double term) {
    const double owed = term - lost;
    const double next = sum + owed;
    lost = (next - sum) - owed;
    sum = next;
}

void add(Cell& sum, Cell& lost, const Cell& cell) {
    for (std::size_t lane = 0; lane < kCellLanes; ++lane) {
        add(sum.weight[lane], lost.weight[lane], cell.weight[lane]);
        add(sum.revenue[lane], lost.revenue[lane], cell.revenue[lane]);
    }
}

void add_size(Cell& sum, const Cell& cell) {
    for (std::size_t lane = 0; lane < kCellLanes; ++lane) {
        sum.weight[lane] += std::abs(cell.weight[lane]);
        sum.revenue[lane] += std::abs(cell.revenue[lane]);
    }
}

double total(const double* lanes) { return (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]); }

std::size_t tasks_of(std::size_t count, std::size_t grain) { return (count + grain - 1) / grain; }

double largest(Values values) {
    double most = 0;
    for (const double each : values) most = std::max(most, std::abs(each));
    return most;
}

// The bounds divide profits by weights, which must neither underflow nor overflow. So this returns
// a power of two that brings an extreme no_purchase to about 1, as far as the sums stay finite.
double scale_of(double no_purchase, Values profit, Values weight, Values boost) {
    const int exponent = std::ilogb(no_purchase);
    if (std::abs(exponent) < 32) return 1;
    const double heaviest = std::max({largest(weight), largest(boost), no_purchase});
    const int room = 900 - std::ilogb(heaviest) - std::ilogb(std::max(largest(profit), 1.0));
    return std::ldexp(1, std::min(-exponent, std::clamp(room, 0, 1000)));
}

std::vector<Index> items_of(std::span<const Edge> edges, ConstMask offered) {
    std::vector<Index> chosen;
    for (std::size_t i = 0; i < offered.size(); ++i) {
        if (offered[i] != 0) chosen.push_back(static_cast<Index>(i));
    }
    for (std::size_t edge = 0; edge < edges.size(); ++edge) {
        if (offered[edges[edge].low] != 0 && offered[edges[edge].high] != 0)
            chosen.push_back(static_cast<Index>(offered.size() + edge));
    }
    return chosen;
}

}  // namespace

Segments::Segments(const Graph& graph, std::span<const Lifts> lifts, const MixtureNumbers& numbers,
                   Context& context)
    : size_(graph.size()),
      count_(numbers.share.size()),
      edges_(graph.edges().begin(), graph.edges().end()) {
    Index degree = 0;
    for (std::size_t i = 0; i < size_; ++i) degree = std::max(degree, graph.degree(i));
    rounding_ = kDigit * static_cast<double>(count_ + (2 * static_cast<std::size_t>(degree)) + 128);
    std::vector<Index> everything(items());
    std::iota(everything.begin(), everything.end(), 0);
    lay_out(graph, lifts, numbers, everything, context);
}

double Segments::value_once(const Graph& graph, std::span<const Lifts> lifts,
                            const MixtureNumbers& numbers, ConstMask offered,
                            std::span<double> profits, Context& context) {
    // Each item that counts becomes a product of a mixture with no edges.
    const std::vector<Index> chosen = items_of(graph.edges(), offered);
    Segments part;
    part.size_ = chosen.size();
    part.count_ = numbers.share.size();
    part.lay_out(graph, lifts, numbers, chosen, context);
    return part.value(std::vector<std::uint8_t>(chosen.size(), 1), profits, context);
}

void Segments::lay_out(const Graph& graph, std::span<const Lifts> lifts,
                       const MixtureNumbers& numbers, Indices chosen, Context& context) {
    const std::size_t size = graph.size();
    bases_.resize(tasks_of(count_, kCellLanes));
    cells_ = Buffer<Cell>(bases_.size() * chosen.size());
    context.for_ranges(bases_.size(), grain(), grain(), [&](std::size_t begin, std::size_t end) {
        for (std::size_t segment = begin * kCellLanes; segment < end * kCellLanes; ++segment) {
            const std::size_t lane = segment % kCellLanes;
            const std::size_t own = std::min(segment, count_ - 1);
            const auto row = [&](BySegment table) { return table.values + (own * table.stride); };
            const double* profit = row(numbers.profit);
            const double* weight = row(numbers.weight);
            const double scale = scale_of(numbers.no_purchase[own], {profit, size}, {weight, size},
                                          {row(numbers.boost), numbers.synergies});
            const auto boost = [&](Index at) {
                return at < 0 ? 0.0 : scale * row(numbers.boost)[at];
            };
            BlockBase& base = bases_[segment / kCellLanes];
            base.no_purchase[lane] = scale * numbers.no_purchase[own];
            base.sum.weight[lane] = base.size.weight[lane] = base.no_purchase[lane];
            base.share[lane] = segment < count_ ? numbers.share[own] : 0.0;
            Cell* cell = &cells_[segment / kCellLanes * items()];
            for (const Index item : chosen) {
                if (std::cmp_less(item, size)) {
                    cell->weight[lane] = scale * weight[item];
                    cell->revenue[lane] = profit[item] * cell->weight[lane];
                } else {
                    const Edge ends = graph.edges()[item - size];
                    const double low = boost(lifts[item - size].low);
                    const double high = boost(lifts[item - size].high);
                    cell->weight[lane] = low + high;
                    cell->revenue[lane] = (profit[ends.low] * low) + (profit[ends.high] * high);
                }
                if ((++cell - cells_.data()) % 65536 == 0) context.check();
            }
        }
    });
}

std::size_t Segments::grain() const {
    return std::max(tasks_of(bases_.size(), 16), tasks_of(16384, items() + 1));
}

Cell Segments::sums(std::size_t at, Indices chosen) const {
    Cell sum = bases_[at].sum;
    Cell lost{};
    for (std::size_t k = 0; k < chosen.size();) {  // as in `add_up`
        Cell run{};
        for (const std::size_t stop = std::min(k + 8, chosen.size()); k < stop; ++k)
            add(run, block(at)[chosen[k]]);
        add(sum, lost, run);
    }
    for (std::size_t lane = 0; lane < kCellLanes; ++lane)
        sum.weight[lane] = std::max(sum.weight[lane], bases_[at].no_purchase[lane]);
    return sum;
}

double Segments::value(ConstMask offered, std::span<double> profits, Context& context) const {
    const std::vector<Index> chosen = items_of(edges_, offered);
    std::vector<double> parts(bases_.size() * kCellLanes);
    context.for_ranges(bases_.size(), grain(), 4 * grain(), [&](std::size_t at, std::size_t end) {
        for (; at < end; ++at) {
            check(context);
            const Cell sum = sums(at, chosen);
            for (std::size_t lane = 0; lane < kCellLanes; ++lane)
                parts[(at * kCellLanes) + lane] = sum.revenue[lane] / sum.weight[lane];
        }
    });
    std::copy_n(parts.begin(), profits.size(), profits.begin());
    double value = 0;
    double lost = 0;
    for (std::size_t at = 0; at < count_; ++at)
        add(value, lost, bases_[at / kCellLanes].share[at % kCellLanes] * parts[at]);
    return value;
}

Overestimate Segments::tangent(ConstMask offered, Context& context) const {
    const std::vector<Index> chosen = items_of(edges_, offered);
    std::vector<std::vector<double>> parts(tasks_of(bases_.size(), grain()));
    context.for_ranges(bases_.size(), grain(), 2 * grain(), [&](std::size_t at, std::size_t end) {
        std::vector<double>& terms = parts[at / grain()] = std::vector<double>(items());
        for (; at < end; ++at) {
            check(context);
            const Cell sum = sums(at, chosen);
            Cell factor{};
            for (std::size_t lane = 0; lane < kCellLanes; ++lane) {
                factor.revenue[lane] = bases_[at].share[lane] / sum.weight[lane];
                factor.weight[lane] = factor.revenue[lane] * (sum.revenue[lane] / sum.weight[lane]);
            }
            const Cell* cell = block(at);
            for (std::size_t item = 0; item < terms.size(); ++item) {
                std::array<double, kCellLanes> lanes{};
                for (std::size_t lane = 0; lane < kCellLanes; ++lane) {
                    lanes[lane] = (factor.revenue[lane] * cell[item].revenue[lane]) -
                                  (factor.weight[lane] * cell[item].weight[lane]);
                }
                terms[item] += total(lanes.data());
            }
        }
    });
    Overestimate found{0, std::vector<double>(size_), std::vector<double>(edges_.size()), {}};
    for (const auto& terms : parts) {
        for (std::size_t i = 0; i < size_; ++i) found.linear[i] += terms[i];
        for (std::size_t edge = 0; edge < edges_.size(); ++edge)
            found.pair[edge] += terms[size_ + edge];
    }
    return found;
}

Overestimate Segments::overestimate(Values point, Indices order, bool is_mixed,
                                    Context& context) const {
    std::vector<Index> rank(size_);
    std::vector<double> emphasis(size_);
    for (std::size_t place = 0; place < size_; ++place) {
        const Index i = order[place];
        rank[i] = static_cast<Index>(place);
        // Products that are in doubt, or early in the order, are likeliest to flip.
        const double lateness = 1 + (10 * static_cast<double>(place) / static_cast<double>(size_));
        emphasis[i] = (point[i] * (1 - point[i])) + (0.05 / (lateness * lateness));
    }
    const std::size_t length = kCellLanes * (1 + (3 * size_) + edges_.size());
    std::vector<std::vector<double>> parts(tasks_of(bases_.size(), grain()));
    context.for_ranges(bases_.size(), grain(), grain(), [&](std::size_t at, std::size_t end) {
        double* own = (parts[at / grain()] = std::vector<double>(length)).data();
        const SegmentSums sums{own, own + kCellLanes, own + (kCellLanes * (1 + (3 * size_)))};
        Buffer<double> scratch((kSegmentRows * kCellLanes * size_) + 1);
        for (; at < end; ++at) {
            check(context);
            context.kernels().overestimate_block(
                {&bases_[at], block(at), size_, edges_.size(),
                 reinterpret_cast<const Index*>(edges_.data()), point.data(), emphasis.data(),
                 order.data(), rank.data(), rounding_, is_mixed, scratch.data()},
                sums);
        }
    });
    std::vector<double>& sums = parts.front();
    for (std::size_t task = 1; task < parts.size(); ++task) {
        for (std::size_t at = 0; at < length; ++at) sums[at] += parts[task][at];
    }
    Overestimate found{total(sums.data()), std::vector<double>(size_),
                       std::vector<double>(edges_.size()), std::vector<double>(size_)};
    const double* lanes = sums.data() + kCellLanes;
    double lost = 0;
    double held = 0;  // the thetas of the anchor's products, which count if they are left out
    for (std::size_t i = 0; i < size_; ++i, lanes += 3 * kCellLanes) {
        const double theta = total(lanes + kCellLanes);
        found.linear[i] = total(lanes) + (point[i] > 0.5 ? -theta : theta) + (rounding_ * theta);
        found.influence[i] = total(lanes + (2 * kCellLanes));
        if (point[i] > 0.5) add(held, lost, theta);
    }
    found.constant += held + (rounding_ * (held + std::abs(found.constant)));
    for (std::size_t edge = 0; edge < edges_.size(); ++edge, lanes += kCellLanes)
        found.pair[edge] = total(lanes);
    return found;
}

Segments Segments::restricted(Fixed fixed, Indices absorbers, Context& context) const {
    struct Move {
        Index from;
        Index to;
    };
    Segments part;
    std::vector<Index> place(size_, -1);
    std::vector<Index> kept;
    std::vector<Index> taken;
    std::vector<Move> merged;  // edges that join a product's own term, and its place
    for (Index i = 0; std::cmp_less(i, size_); ++i) {
        if (fixed[i] == kIn) taken.push_back(i);
        if (fixed[i] != kFree) continue;
        place[i] = static_cast<Index>(part.size_++);
        kept.push_back(i);
    }
    for (std::size_t edge = 0; edge < edges_.size(); ++edge) {
        const auto [low, high] = edges_[edge];
        const auto item = static_cast<Index>(size_ + edge);
        if (fixed[low] == kOut || fixed[high] == kOut) continue;
        if (!absorbers.empty() && absorbers[edge] >= 0) {
            merged.push_back({item, place[absorbers[edge]]});
        } else if (fixed[low] == kFree && fixed[high] == kFree) {
            part.edges_.push_back({place[low], place[high]});
            kept.push_back(item);
        } else if (fixed[low] == fixed[high]) {
            taken.push_back(item);
        } else {
            merged.push_back({item, std::max(place[low], place[high])});
        }
    }
    part.count_ = count_;
    part.rounding_ = rounding_;
    part.bases_ = bases_;
    part.cells_ = Buffer<Cell>(bases_.size() * kept.size());
    const std::size_t step = part.grain();
    context.for_ranges(bases_.size(), step, 2 * step, [&](std::size_t at, std::size_t end) {
        for (; at < end; ++at) {
            check(context);
            const Cell* from = block(at);
            Cell* to = part.cells_.data() + (at * kept.size());
            BlockBase base = bases_[at];
            for (std::size_t item = 0; item < kept.size(); ++item) to[item] = from[kept[item]];
            Cell lost{};
            for (const Index item : taken) {
                add(base.sum, lost, from[item]);
                add_size(base.size, from[item]);
            }
            for (const Move move : merged) {
                add(to[move.to], from[move.from]);
                add_size(base.size, from[move.from]);
            }
            part.bases_[at] = base;
        }
    });
    return part;
}

bool Segments::can_replace(std::size_t item, std::size_t other) const {
    for (std::size_t at = 0; at < bases_.size(); ++at) {
        const Cell& own = block(at)[item];
        const Cell& rival = block(at)[other];
        for (std::size_t lane = 0; lane < kCellLanes; ++lane) {
            if (own.weight[lane] != rival.weight[lane] || own.revenue[lane] < rival.revenue[lane])
                return false;
        }
    }
    return true;
}

std::uint64_t Segments::fingerprint(std::size_t item) const {
    std::uint64_t hash = 0;
    for (std::size_t at = 0; at < bases_.size(); at += tasks_of(bases_.size(), 16)) {
        // Adding 0 turns -0 into 0.
        for (const double weight : block(at)[item].weight)
            hash = scramble(hash + std::bit_cast<std::uint64_t>(weight + 0.0) + 1);
    }
    return hash;
}

double Segments::revenue(std::size_t item) const {
    double sum = 0;
    for (std::size_t at = 0; at < bases_.size(); ++at) sum += total(block(at)[item].revenue);
    return sum;
}

}  // namespace synmnl
