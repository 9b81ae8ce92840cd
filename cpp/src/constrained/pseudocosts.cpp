#include "pseudocosts.hpp"

namespace synmnl::constrained {

void Pseudocosts::learn(std::size_t key, bool up, double fall) {
    if (!std::isfinite(fall)) return;
    for (Record* record : {&records_[(2 * key) + (up ? 1 : 0)], &records_.back()}) {
        record->sum += fall;
        record->count += 1;
    }
}

double Pseudocosts::expected(std::size_t key, bool up) const {
    const Record& own = records_[(2 * key) + (up ? 1 : 0)];
    const Record& record = own.count > 0 ? own : records_.back();
    return record.count > 0 ? std::max(record.sum, 0.0) / record.count : 1;
}

double Pseudocosts::trials(std::size_t key) const {
    return std::min(records_[2 * key].count, records_[(2 * key) + 1].count);
}

void Pseudocosts::merge(const Pseudocosts& later, const Pseudocosts& earlier) {
    for (std::size_t at = 0; at < records_.size(); ++at) {
        records_[at].sum += later.records_[at].sum - earlier.records_[at].sum;
        records_[at].count += later.records_[at].count - earlier.records_[at].count;
    }
}

}  // namespace synmnl::constrained
