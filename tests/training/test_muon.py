import pytest
import torch

from onsetnet.training.muon import Muon, orthogonalised


@pytest.mark.parametrize("shape", [(8, 20), (20, 8)])
def test_singular_values_come_near_one_and_directions_stay(shape):
    torch.manual_seed(0)
    left, _, right = torch.linalg.svd(torch.randn(shape), full_matrices=False)
    matrix = left * torch.logspace(-2, 0, 8) @ right
    values = left.T @ orthogonalised(1000 * matrix) @ right.T
    torch.testing.assert_close(values, values.diag().diag(), atol=1e-3, rtol=0)
    assert values.diag().min() > 0.6 and values.diag().max() < 1.25


def test_kernels_take_an_orthogonal_step_and_biases_take_adams():
    torch.manual_seed(0)
    kernel, bias = torch.ones(4, 3, 1, 3), torch.ones(4)
    kernel.grad, bias.grad = torch.randn(4, 3, 1, 3), torch.tensor([5.0, -5, 0.1, -0.1])
    step = 0.1 * 0.2 * 3 * orthogonalised(kernel.grad.flatten(1))
    Muon([kernel, bias], 0.1, weight_decay=0.5).step()
    torch.testing.assert_close(kernel.flatten(1), 0.95 - step)
    torch.testing.assert_close(bias, torch.tensor([0.9, 1.1, 0.9, 1.1]))
