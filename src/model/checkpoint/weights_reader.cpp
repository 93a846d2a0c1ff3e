#include "model/checkpoint/weights_reader.h"

#include <fmt/format.h>

#include <algorithm>
#include <functional>
#include <new>

#include "base/parallel.h"
#include "model/checkpoint/safetensors.h"

namespace cryptogen::model {
namespace {

using Sizes = std::vector<u64>;

// Reads a matrix into the columns of `out` from `first` on.
void read_columns(const Tensor& tensor, bool is_transposed, size_t first, Matrix<float>& out) {
  if (!is_transposed && tensor.shape[1] == out.cols()) return tensor.read(out.values());
  Matrix<float> stored(tensor.shape[0], tensor.shape[1]);
  tensor.read(stored.values());
  if (is_transposed) return copy_transposed(stored, out, first);
  for (size_t i = 0; i < out.rows(); ++i) std::ranges::copy(stored.row(i), &out(i, first));
}

/// Checks each tensor as it is asked for, but allocates and reads none until `run`.
class Plan {
 public:
  explicit Plan(const Checkpoint& checkpoint) : checkpoint_(checkpoint) {}

  void add(Matrix<float>& out, const std::string& name, size_t rows, size_t cols) {
    const Tensor& tensor = checkpoint_.at(name);
    tensor.expect({rows, cols});
    reads_.emplace_back([&out, &tensor, rows, cols] {
      out = Matrix<float>(rows, cols);
      tensor.read(out.values());
    });
  }

  void add(std::vector<float>& out, const std::string& name, size_t size) {
    const Tensor& tensor = checkpoint_.at(name);
    tensor.expect({size});
    reads_.emplace_back([&out, &tensor, size] {
      out.resize(size);
      tensor.read(out);
    });
  }

  /// The first `rows` of a matrix that may have more.
  void add_top(Matrix<float>& out, const std::string& name, size_t rows, size_t stored_rows,
               size_t cols) {
    const Tensor& tensor = checkpoint_.at(name);
    tensor.expect({stored_rows, cols});
    reads_.emplace_back([&out, &tensor, rows, stored_rows, cols] {
      Buffer<float> all(stored_rows * cols);
      tensor.read(all);
      out = Matrix<float>(rows, cols);
      std::copy_n(all.begin(), rows * cols, out.values().begin());
    });
  }

  /// `block` is what the names of the parts follow.
  void add(Affine& out, const std::string& block, const LayerSpec& spec, bool outputs_first) {
    std::vector<std::pair<const Tensor*, const Tensor*>> parts;
    for (const auto& [part, outputs] :
         spec.parts.empty() ? std::vector{LayerSpec::Part{spec.name, spec.outputs}} : spec.parts) {
      const std::string name = fmt::format("{}.{}", block, part);
      const Tensor& weight = checkpoint_.at(name + ".weight");
      weight.expect(outputs_first ? Sizes{outputs, spec.inputs} : Sizes{spec.inputs, outputs});
      const Tensor* const bias = spec.has_bias ? &checkpoint_.at(name + ".bias") : nullptr;
      if (bias == nullptr) forbid(name + ".bias");
      if (bias != nullptr) bias->expect({outputs});
      parts.emplace_back(&weight, bias);
    }
    reads_.emplace_back([&out, &spec, parts, outputs_first] {
      out = {Matrix<float>(spec.inputs, spec.outputs), std::vector<float>(spec.outputs)};
      size_t first = 0;
      for (const auto& [weight, bias] : parts) {
        const size_t outputs = weight->shape[outputs_first ? 0 : 1];
        read_columns(*weight, outputs_first, first, out.weight);
        if (bias != nullptr) bias->read(std::span(out.bias).subspan(first, outputs));
        first += outputs;
      }
    });
  }

  void add(Norm& out, const std::string& name, size_t width, bool has_bias) {
    add(out.gain, name + ".weight", width);
    if (has_bias) return add(out.bias, name + ".bias", width);
    forbid(name + ".bias");
    reads_.emplace_back([&out, width] { out.bias.assign(width, 0); });
  }

  /// Masks and other tasks' heads can be left unread, but skipping this would change the output.
  void forbid(const std::string& name) const {
    if (!checkpoint_.has(name)) return;
    refuse(checkpoint_.at(name).file->path(),
           fmt::format("{} has no place in the model that config.json describes", name));
  }

  void run() const {
    parallel_for(reads_.size(), [&](size_t i) { reads_[i](); });
  }

 private:
  const Checkpoint& checkpoint_;
  std::vector<std::function<void()>> reads_;
};

std::string weight_of(std::string_view prefix, std::string_view name) {
  return fmt::format("{}{}.weight", prefix, name);
}

// Where a checkpoint has each of an architecture's tensors.
class ModelFiles {
 public:
  ModelFiles(const std::filesystem::path& folder, Architecture architecture)
      : checkpoint_(folder), architecture_(std::move(architecture)) {
    const auto has = [this](std::string_view name) {
      return checkpoint_.has(weight_of(architecture_.prefix, name));
    };
    if (has(architecture_.position_embedding) || has(architecture_.norm_name(head_id()))) {
      prefix_ = architecture_.prefix;
    }
  }

  Plan plan_block(size_t index, Block& block) const {
    Plan plan(checkpoint_);
    for (const MatrixKind kind : kinds_in(index, architecture_.shape.blocks)) {
      const LayerSpec& spec = architecture_.layers[kind];
      if (!spec.norm.empty()) {
        plan.add(block[kind].norm, prefix_ + architecture_.norm_name({index, kind}), spec.inputs,
                 architecture_.norms_have_bias);
      }
      plan.add(block[kind], prefix_ + architecture_.block_name(index), spec,
               architecture_.outputs_first);
    }
    return plan;
  }

  /// Checks the blocks too, but leaves them out.
  Plan plan_ends(Weights& weights) const {
    const Shape& shape = architecture_.shape;
    // A tied pair may be stored under either name, or under both.
    const std::string head = weight_of("", architecture_.name(head_id()));
    std::string embedding = weight_of(prefix_, architecture_.token_embedding);
    const bool tied = weights.config.tied_head;
    if (tied && !checkpoint_.has(embedding) && checkpoint_.has(head)) embedding = head;

    Plan plan(checkpoint_);
    plan.add(weights.token_embedding, embedding, shape.vocabulary, shape.width);
    if (!architecture_.position_embedding.empty()) {
      plan.add_top(weights.position_embedding, weight_of(prefix_, architecture_.position_embedding),
                   weights.config.shape.context, shape.context, shape.width);
    }
    Block unread;
    for (size_t index = 0; index < shape.blocks; ++index) plan_block(index, unread);
    plan.add(weights.final_norm, prefix_ + architecture_.norm_name(head_id()), shape.width,
             architecture_.norms_have_bias);
    if (!tied || (checkpoint_.has(head) && embedding != head)) {
      plan.add(weights.untied_head.emplace(), head, shape.vocabulary, shape.width);
    }
    plan.forbid(weight_of(prefix_, architecture_.norm_name({shape.blocks, kQkv})));
    plan.forbid(architecture_.name(head_id()) + ".bias");
    return plan;
  }

 private:
  MatrixId head_id() const { return {architecture_.shape.blocks, kHead}; }

  Checkpoint checkpoint_;
  Architecture architecture_;
  std::string prefix_;
};

}  // namespace

WeightSource open_weights(const std::filesystem::path& folder, const Config& config,
                          const Architecture& architecture) {
  const auto files = std::make_shared<const ModelFiles>(folder, architecture);
  const auto run = [folder](const Plan& plan) {
    try {
      plan.run();
    } catch (const std::bad_alloc&) {
      refuse(folder, "the weights need more memory than is free");
    }
  };
  Weights ends;
  ends.config = config;
  run(files->plan_ends(ends));
  if (config.tied_head && ends.untied_head == ends.token_embedding) ends.untied_head.reset();
  ends.config.tied_head = !ends.untied_head;
  return {std::move(ends), [files, run](size_t index) {
            Block block;
            run(files->plan_block(index, block));
            return block;
          }};
}

Weights read_whole(WeightSource source) {
  Weights weights = std::move(source.ends);
  weights.blocks.resize(weights.config.shape.blocks);
  parallel_for(weights.blocks.size(),
               [&](size_t index) { weights.blocks[index] = source.read_block(index); });
  return weights;
}

}  // namespace cryptogen::model
