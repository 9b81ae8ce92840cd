#include "synmnl/segments.hpp"

#include <cmath>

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

}  // namespace

Segments::Segments(const Graph& graph, std::span<const Lifts> lifts, const MixtureNumbers& numbers,
                   Context& context)
    : size_(graph.size()),
      count_(numbers.share.size()),
      edges_(graph.edges().begin(), graph.edges().end()),
      bases_(tasks_of(count_, kCellLanes)),
      cells_(bases_.size() * items()) {
    Index degree = 0;
    for (std::size_t i = 0; i < size_; ++i) degree = std::max(degree, graph.degree(i));
    rounding_ = kDigit * static_cast<double>(count_ + (2 * static_cast<std::size_t>(degree)) + 128);
    context.for_ranges(bases_.size(), grain(), grain(), [&](std::size_t begin, std::size_t end) {
        for (std::size_t segment = begin * kCellLanes; segment < end * kCellLanes; ++segment) {
            const std::size_t lane = segment % kCellLanes;
            const std::size_t own = std::min(segment, count_ - 1);
            const auto row = [&](BySegment table) { return table.values + (own * table.stride); };
            const double* profit = row(numbers.profit);
            const double* weight = row(numbers.weight);
            const auto boost = [&](Index at) { return at < 0 ? 0.0 : row(numbers.boost)[at]; };
            BlockBase& base = bases_[segment / kCellLanes];
            base.no_purchase[lane] = numbers.no_purchase[own];
            base.sum.weight[lane] = base.size.weight[lane] = numbers.no_purchase[own];
            base.share[lane] = segment < count_ ? numbers.share[own] : 0.0;
            Cell* cell = &cells_[segment / kCellLanes * items()];
            for (std::size_t i = 0; i < size_; ++i, ++cell) {
                cell->weight[lane] = weight[i];
                cell->revenue[lane] = profit[i] * weight[i];
            }
            for (std::size_t edge = 0; edge < edges_.size(); ++edge, ++cell) {
                const double low = boost(lifts[edge].low);
                const double high = boost(lifts[edge].high);
                cell->weight[lane] = low + high;
                cell->revenue[lane] =
                    (profit[edges_[edge].low] * low) + (profit[edges_[edge].high] * high);
            }
        }
    });
}

std::size_t Segments::grain() const {
    return std::max(tasks_of(bases_.size(), 16), tasks_of(16384, items() + 1));
}

std::vector<Index> Segments::items_of(ConstMask offered) const {
    std::vector<Index> chosen;
    for (std::size_t i = 0; i < size_; ++i) {
        if (offered[i] != 0) chosen.push_back(static_cast<Index>(i));
    }
    for (std::size_t edge = 0; edge < edges_.size(); ++edge) {
        if (offered[edges_[edge].low] != 0 && offered[edges_[edge].high] != 0)
            chosen.push_back(static_cast<Index>(size_ + edge));
    }
    return chosen;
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
    const std::vector<Index> chosen = items_of(offered);
    std::vector<double> parts(bases_.size() * kCellLanes);
    context.for_ranges(bases_.size(), grain(), 4 * grain(), [&](std::size_t at, std::size_t end) {
        for (; at < end; ++at) {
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
    const std::vector<Index> chosen = items_of(offered);
    std::vector<std::vector<double>> parts(tasks_of(bases_.size(), grain()));
    context.for_ranges(bases_.size(), grain(), 2 * grain(), [&](std::size_t at, std::size_t end) {
        std::vector<double>& terms = parts[at / grain()] = std::vector<double>(items());
        for (; at < end; ++at) {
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

Segments Segments::restricted(Fixed fixed, Context& context) const {
    struct Move {
        Index from;
        Index to;
    };
    Segments part;
    std::vector<Index> place(size_, -1);
    std::vector<Index> kept;
    std::vector<Index> taken;
    std::vector<Move> merged;  // edges with one end in, and the other end's place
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
        if (fixed[low] == kFree && fixed[high] == kFree) {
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

int Segments::compare_weights(Index one, Index other) const {
    for (std::size_t segment = 0; segment < count_; ++segment) {
        const Cell* cells = block(segment / kCellLanes);
        const double first = cells[one].weight[segment % kCellLanes];
        const double second = cells[other].weight[segment % kCellLanes];
        if (first != second) return first < second ? -1 : 1;
    }
    return 0;
}

bool Segments::earns_as_much(Index one, Index other) const {
    for (std::size_t segment = 0; segment < count_; ++segment) {
        const Cell* cells = block(segment / kCellLanes);
        if (cells[one].revenue[segment % kCellLanes] < cells[other].revenue[segment % kCellLanes])
            return false;
    }
    return true;
}

double Segments::revenue(Index product) const {
    double sum = 0;
    for (std::size_t at = 0; at < bases_.size(); ++at) sum += total(block(at)[product].revenue);
    return sum;
}

}  // namespace synmnl
