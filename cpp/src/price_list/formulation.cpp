#include "formulation.hpp"

#include <cmath>
#include <numeric>

#include "synmnl/ranges.hpp"

namespace synmnl::price_list {
namespace {

// For each product, the first of the required products that lines force to share its price.
std::vector<std::size_t> leaders(const PriceProblem& problem) {
    std::vector<std::size_t> leader(problem.size);
    std::iota(leader.begin(), leader.end(), 0);
    const auto find = [&](std::size_t product) {
        while (leader[product] != product) product = leader[product] = leader[leader[product]];
        return product;
    };
    for (std::size_t line = 0; line + 1 < problem.line_start.size(); ++line) {
        std::optional<std::size_t> last;
        for (auto at = problem.line_start[line]; at < problem.line_start[line + 1]; ++at) {
            if (problem.fixed[problem.line_member[at]] != kIn) continue;
            const std::size_t own = find(problem.line_member[at]);
            const std::size_t other = last.value_or(own);
            last = leader[std::max(own, other)] = std::min(own, other);
        }
    }
    for (std::size_t product = 0; product < problem.size; ++product)
        leader[product] = find(product);
    return leader;
}

}  // namespace

Formulation::Formulation(const PriceProblem& problem, Index soft, Work& work)
    : rounding(kEpsilon *
               static_cast<double>(problem.size + problem.source.size() + problem.segments + 32)),
      problem_(&problem),
      work_(&work),
      stride_(2 * kAmounts * problem.segments) {
    program.soft = soft;
    program.room.assign(soft, 0);
    add_products();
    for (std::size_t line = 0; line + 1 < problem.line_start.size(); ++line) {
        const auto begin = problem.line_start[line];
        add_line(problem.line_member.subspan(begin, problem.line_start[line + 1] - begin));
    }
    for (std::size_t at = 0; at < problem.ratio.size(); ++at)
        add_ratio(problem.cheaper[at], problem.dearer[at], problem.ratio[at]);
    for (std::size_t synergy = 0; synergy < problem.source.size(); ++synergy) add_synergy(synergy);
    add_totals();
    finish();
}

Formulation::Ranks Formulation::ranks_of(std::size_t product) const {
    const auto row = problem_->rank.subspan(product * problem_->width, problem_->width);
    Ranks ranks(row.begin(), row.end());
    std::erase(ranks, -1);
    return ranks;
}

// The product's rung at a column's price, or -1.
Index Formulation::rung_of(std::size_t product, Index column) const {
    if (is_out(column)) return -1;
    const auto row = problem_->rank.subspan(product * problem_->width, problem_->width);
    return static_cast<Index>(std::find(row.begin(), row.end(), rank_[column]) - row.begin());
}

Index Formulation::add_group(const Ranks& ranks) {
    const Index group = program.groups();
    rank_.insert(rank_.end(), ranks.begin(), ranks.end());
    group_.resize(rank_.size(), group);
    amounts_.resize(rank_.size() * stride_);
    program.first.push_back(static_cast<Index>(rank_.size()));
    importance_.push_back(std::numeric_limits<double>::min());
    latest_.push_back(std::numeric_limits<std::size_t>::max());
    return group;
}

// Adds a weight on a product to a group's columns. `weights` has a row for each segment.
void Formulation::add_amounts(Index group, std::size_t product, Values weights, std::size_t at) {
    const PriceProblem& problem = *problem_;
    const std::size_t segments = problem.segments;
    const std::size_t length = weights.size() / segments;
    for (Index column = program.first[group]; column < program.first[group + 1]; ++column) {
        const Index rung = rung_of(product, column);
        if (rung < 0) continue;
        const std::size_t cell = (product * problem.width) + rung;
        for (std::size_t segment = 0; segment < segments; ++segment) {
            const double weight = weights[(segment * length) + at] *
                                  problem.factor[(segment * problem.price.size()) + cell];
            const std::array terms{weight * problem.margin(segment, product, rung),
                                   weight * problem.price[cell], weight};
            double* own = &amounts_[(column * stride_) + segment];
            for (std::size_t amount = 0; amount < kAmounts; ++amount) {
                own[amount * segments] += terms[amount];
                own[(kAmounts + amount) * segments] += std::abs(terms[amount]);
            }
        }
        work_->spend((12 * segments) + problem.width);
    }
    for (std::size_t segment = 0; segment < segments; ++segment)
        importance_[group] += problem.share[segment] * std::abs(weights[(segment * length) + at]) /
                              problem.no_purchase[segment];
}

void Formulation::add_products() {
    const PriceProblem& problem = *problem_;
    const std::vector<std::size_t> leader = leaders(problem);
    std::vector<Ranks> shared(problem.size);
    for (std::size_t product = 0; product < problem.size; ++product) {
        const Ranks own = shared[product] = ranks_of(product);
        std::erase_if(shared[leader[product]],
                      [&](std::int64_t rank) { return !ranges::binary_search(own, rank); });
        work_->spend(10 * problem.width);
    }
    home_.assign(problem.size, -1);
    for (std::size_t product = 0; product < problem.size; ++product) {
        if (problem.fixed[product] == kOut) continue;
        if (problem.fixed[product] == kFree) shared[product].insert(shared[product].begin(), -1);
        home_[product] =
            leader[product] == product ? add_group(shared[product]) : home_[leader[product]];
        add_amounts(home_[product], product, problem.weight, product);
    }
    decisions_ = program.columns();
}

// Adds value(column) to the coefficients of a group's columns, in the row that is being written.
template <class Value>
void Formulation::add_terms(Index group, const Value& value) {
    const Index first = program.first[group];
    const Index width = program.first[group + 1] - first;
    if (latest_[group] < row_begin_ || latest_[group] >= program.blocks.size()) {
        latest_[group] = program.blocks.size();
        program.blocks.push_back({program.rows(), group, program.values.size()});
        program.values.resize(program.values.size() + width);
    }
    double* values = program.values.data() + program.blocks[latest_[group]].offset;
    for (Index at = 0; at < width; ++at) values[at] += static_cast<double>(value(first + at));
    work_->spend(20 + (4 * static_cast<std::size_t>(width)));
}

// Scales the row by a power of two, which is exact, and allows for the rounding of its sums.
void Formulation::end_row(double most) {
    const auto blocks = std::span(program.blocks).subspan(row_begin_);
    const auto values = std::span(program.values)
                            .subspan(blocks.empty() ? program.values.size() : blocks[0].offset);
    double largest = 0;
    bool is_whole = true;
    for (const double value : values) {
        largest = std::max(largest, std::abs(value));
        is_whole = is_whole && std::abs(value) < 1e9 && value == static_cast<Index>(value);
    }
    const double scale = largest > 1e-290 ? std::ldexp(1.0, -std::ilogb(largest)) : 1;
    for (double& value : values) value *= scale;
    program.room.push_back(scale * (is_whole ? std::floor(most) : most));
    row_begin_ = program.blocks.size();
}

void Formulation::add_line(PriceProblem::Positions members) {
    Index line = -1;
    std::vector<Index> optional;
    Ranks ranks;
    for (const auto product : members) {
        if (problem_->fixed[product] == kIn) line = home_[product];
        if (problem_->fixed[product] != kFree) continue;
        optional.push_back(home_[product]);
        for (const auto rank : ranks_of(product)) ranks.push_back(rank);
    }
    if (line < 0) {
        if (optional.size() < 2) return;
        ranges::sort(ranks);
        ranks.erase(std::unique(ranks.begin(), ranks.end()), ranks.end());
        line = add_group(ranks);
        for (const Index group : optional)
            importance_[line] += importance_[group] / static_cast<double>(2 * optional.size());
    }
    for (const Index group : optional) {
        for (Index own = program.first[group] + 1; own < program.first[group + 1]; ++own) {
            add_terms(group, [&](Index column) { return column == own; });
            add_terms(line, [&](Index column) { return rank_[column] == rank_[own] ? -1 : 0; });
            end_row(0);
        }
    }
}

// For each price of the cheaper product: it costs less than that, or the dearer one costs enough.
void Formulation::add_ratio(std::size_t cheaper, std::size_t dearer, double ratio) {
    const Index low = home_[cheaper];
    const Index high = home_[dearer];
    if (low < 0 || high < 0) return;
    const auto price = [&](std::size_t product, Index column) {
        return problem_->price[(product * problem_->width) + rung_of(product, column)];
    };
    // The dearer product's columns up to here are too low, but for staying out.
    Index end = program.first[high] + (problem_->fixed[dearer] == kFree ? 1 : 0);
    for (Index own = program.first[low]; own < program.first[low + 1]; ++own) {
        if (is_out(own)) continue;
        const Index before = end;
        while (end < program.first[high + 1] && price(cheaper, own) > ratio * price(dearer, end))
            ++end;
        if (end == before) continue;
        add_terms(low, [&](Index column) { return column >= own; });
        add_terms(high, [&](Index column) { return column < end && !is_out(column); });
        end_row(1);
    }
}

void Formulation::add_synergy(std::size_t synergy) {
    const auto product = static_cast<std::size_t>(problem_->target[synergy]);
    const Index source = home_[problem_->source[synergy]];
    const Index target = home_[product];
    if (source < 0 || target < 0) return;
    if (problem_->fixed[problem_->source[synergy]] == kIn) {
        add_amounts(target, product, problem_->boost, synergy);
        return;
    }
    Ranks ranks(rank_.begin() + program.first[target], rank_.begin() + program.first[target + 1]);
    if (problem_->fixed[product] == kIn) ranks.insert(ranks.begin(), -1);
    const Index group = add_group(ranks);
    add_amounts(group, product, problem_->boost, synergy);
    for (Index own = program.first[group] + 1; own < program.first[group + 1]; ++own) {
        add_terms(group, [&](Index column) { return column == own; });
        add_terms(target, [&](Index column) { return rank_[column] == rank_[own] ? -1 : 0; });
        end_row(0);
    }
    const auto add_offered = [&](Index each, int sign) {
        add_terms(each, [&](Index column) { return is_out(column) ? 0 : sign; });
    };
    add_offered(group, 1);
    add_offered(source, -1);
    end_row(0);
    add_offered(group, -1);
    add_offered(source, 1);
    add_offered(target, 1);
    end_row(1);
}

// Adds the shelf's rows, and the totals that depend on prices.
void Formulation::add_totals() {
    const PriceProblem& problem = *problem_;
    double size = 0;  // the sum of each product's largest term in the row
    bool is_whole = true;
    const auto add = [&](std::size_t product, const auto& usage) {
        if (home_[product] < 0) return;
        double largest = 0;
        add_terms(home_[product], [&](Index column) {
            const double value = is_out(column) ? 0 : usage(column);
            largest = std::max(largest, std::abs(value));
            is_whole = is_whole && largest < 1e6 && value == static_cast<Index>(value);
            return value;
        });
        size += largest;
    };
    const auto end = [&](double most) {
        end_row(is_whole ? most : most + (2 * rounding * (size + std::abs(most))));
        size = 0;
        is_whole = true;
    };
    const std::optional<OwnedRows> shelf = tightened(problem.shelf, *work_->context);
    if (!shelf) {
        end_row(-1);
        return;
    }
    const Rows rows{shelf->start, shelf->index, shelf->value, shelf->lower, shelf->upper};
    for (std::size_t row = 0; row < rows.size(); ++row) {
        for (const double sign : {1.0, -1.0}) {
            const double most = sign > 0 ? rows.upper[row] : -rows.lower[row];
            if (most == kInfinity) continue;
            rows.each(row, [&](Index product, double value) {
                add(product, [&](Index) { return sign * value; });
            });
            end(most);
        }
    }
    for (std::size_t total = 0; total < problem.most.size(); ++total) {
        for (std::size_t product = 0; product < problem.size; ++product) {
            const double* usage =
                &problem.usage[((total * problem.size) + product) * problem.width];
            add(product, [&](Index column) { return usage[rung_of(product, column)]; });
        }
        end(problem.most[total]);
    }
}

void Formulation::finish() {
    // The soft rows' values are never read before they are written, so they can share any place.
    program.values.resize(std::max(program.values.size(), rank_.size()));
    for (Index group = 0; group < program.groups(); ++group) {
        for (Index row = 0; row < program.soft; ++row) program.blocks.push_back({row, group, 0});
    }
    ranges::sort(program.blocks, {},
                 [](const Block& block) { return std::pair(block.group, block.row); });
    program.first_block.assign(program.first.size(), 0);
    for (const Block& block : program.blocks) ++program.first_block[block.group + 1];
    std::partial_sum(program.first_block.begin(), program.first_block.end(),
                     program.first_block.begin());
    program.origin.resize(rank_.size());
    std::iota(program.origin.begin(), program.origin.end(), 0);
    program.multiplier.assign(program.room.size(), 0);
}

PriceList Formulation::list_of(Indices columns) const {
    std::vector<Index> chosen(importance_.size());
    for (const Index column : columns) chosen[group_[column]] = column;
    PriceList list(problem_->size, -1);
    for (std::size_t product = 0; product < list.size(); ++product) {
        if (home_[product] >= 0) list[product] = rung_of(product, chosen[home_[product]]);
    }
    return list;
}

Bits Formulation::columns_of(const PriceList& list) const {
    Bits taken(decisions_, 0);
    for (std::size_t product = 0; product < list.size(); ++product) {
        const Index group = home_[product];
        if (group < 0) continue;
        const auto rank =
            list[product] < 0 ? -1 : problem_->rank[(product * problem_->width) + list[product]];
        for (Index column = program.first[group]; column < program.first[group + 1]; ++column)
            taken[column] = rank_[column] == rank ? 1 : 0;
    }
    return taken;
}

}  // namespace synmnl::price_list
