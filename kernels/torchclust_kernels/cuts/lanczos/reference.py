import torch
from torch import Tensor

from torchclust_kernels.primitives.dense import in_two_steps, multiply
from torchclust_kernels.sparse import Csr

# A vector that decays along a chain would reach denormal numbers, on which processors crawl.
LIFT = 1e-12
EXHAUSTED = 1e-4  # a step this short, for the operator's scale, means that a small block has no direction left


def lanczos(
    matrix: Csr, diagonal: Tensor, spike: Tensor, starts: Tensor, vector: Tensor, steps: int
) -> tuple[Tensor, Tensor, Tensor]:
    """For matrix + diag(diagonal) − spike·spikeᵀ on each block of nodes `starts[b]:starts[b + 1]`, in float32.

    Returns the basis (step × node), and the diagonal and off-diagonal of the tridiagonal form (block × step).
    """
    nodes = torch.arange(len(vector), device=vector.device, dtype=torch.int32)
    runs, members = in_two_steps(Csr(starts, nodes, torch.ones_like(vector), len(vector)))
    block_of = torch.repeat_interleave(starts.diff(), output_size=len(vector))

    def dot(one: Tensor, other: Tensor) -> Tensor:
        return multiply(members, multiply(runs, (one * other)[:, None]))[:, 0]

    before = vector = vector * dot(vector, vector).clamp(min=1e-30).rsqrt()[block_of] + LIFT
    basis = []
    alphas = []
    betas = []
    beta = vector.new_zeros(members.n_rows)
    for _ in range(steps):
        basis.append(vector)
        image = multiply(matrix, vector[:, None])[:, 0] + diagonal * vector - spike * dot(spike, vector)[block_of]
        alphas.append(dot(image, vector))
        image -= alphas[-1][block_of] * vector + beta[block_of] * before
        scale = alphas[-1].abs() + beta
        beta = dot(image, image).sqrt()
        betas.append(beta := beta * (beta > EXHAUSTED * scale))
        before = vector
        vector = image * torch.where(beta > 0, 1 / beta, 0)[block_of]
    return torch.stack(basis), torch.stack(alphas, 1), torch.stack(betas, 1)
