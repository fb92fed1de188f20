"""Table 8's networks, how they are trained, and how they are run over a night."""

from itertools import islice

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

from cohort.errors import CohortError
from cohort.staging.architectures import ARCHITECTURES, ENSEMBLES, INPUTS, MODELS
from cohort.staging.card import Design
from cohort.staging.encoding import CONTEXT_S, Block, cut_segments, encode
from cohort.staging.inference import mean_and_variance, predict
from cohort.staging.networks import Network, load_network
from cohort.staging.sampling import shuffled, split_subjects
from cohort.staging.training import Example, Trainer
from cohort.staging.training_settings import TrainingSettings

torch.set_num_threads(1)
NIGHT = np.random.default_rng(0).normal(0, 20, 100 * 700).astype(np.float32)


def design(inputs=("central",), **changes):
    values = {"width": 0.05, "hidden_size": None, "lstm_restart_segments": 1000} | changes
    return Design(inputs=inputs, cc_scaling="paper", hjorth={}, lowest_rate_hz={}, **values)


def read(start_s, stop_s, inputs=("central",)):
    samples = NIGHT[100 * start_s : 100 * (stop_s + 2 * CONTEXT_S)]
    return Block(dict.fromkeys(inputs, samples), dict.fromkeys(inputs, np.full(5, 40.0)))


def example(architecture, labels=(0, 3), inputs=("central",), is_usable=(True, True)):
    is_usable = np.array(is_usable)
    encoded = encode(read(0, 2 * architecture.segment_s, inputs), architecture.encoding, "paper")
    return Example(cut_segments(encoded, is_usable), is_usable, np.array(labels))


def trainer_of(name="cc_lstm_5s_low", inputs=("central",), **settings):
    chosen = TrainingSettings(device="cpu", **settings)
    return Trainer(name, ARCHITECTURES[name], design(inputs), chosen)


def test_table_8_has_32_models_and_9_ensembles():
    assert (len(ARCHITECTURES), len(MODELS)) == (16, 32)
    assert sorted(map(len, ENSEMBLES.values())) == [8, 8, 8, 8, 16, 16, 16, 16, 32]
    assert all(name.startswith("cc_lstm_") for name in ENSEMBLES["all_cc_lstm"])


@pytest.mark.parametrize("name", ARCHITECTURES)
def test_a_training_step_moves_every_layer_of_every_architecture(name):
    trainer = trainer_of(name, INPUTS, weight_decay=0, initial_weights="pytorch")
    before = {key: each.clone() for key, each in trainer.network.named_parameters()}
    assert trainer.step([example(ARCHITECTURES[name], inputs=INPUTS)]) > 0
    for key, after in trainer.network.named_parameters():
        assert not torch.equal(before[key], after), key


@pytest.mark.parametrize(("complexity", "n_features"), [("low", 576), ("high", 1152)])
@pytest.mark.parametrize("encoding", ["cc", "octave"])
def test_at_full_width_the_branches_give_the_papers_features(encoding, complexity, n_features):
    architecture = ARCHITECTURES[f"{encoding}_ff_5s_{complexity}"]
    network = Network(architecture, design(INPUTS, width=1))
    assert network.features(example(architecture, inputs=INPUTS).segments).shape == (2, n_features)


def test_the_papers_first_weights_know_nothing_and_its_rate_decays():
    trainer = trainer_of()
    assert trainer.step([example(trainer.network.architecture)]) == pytest.approx(np.log(5), 1e-3)
    trainer.course.step = 12_000
    assert trainer.learning_rate == pytest.approx(0.005 / np.e)


def test_unstaged_and_dead_segments_teach_nothing():
    architecture = ARCHITECTURES["cc_lstm_5s_low"]
    losses = [
        trainer_of(initial_weights="pytorch").step(
            [example(architecture, labels, is_usable=usable)]
        )
        for labels, usable in [((1, 2), (True, False)), ((1, -1), (True, False))]
    ]
    assert losses[0] == losses[1]


def test_training_stops_when_validation_worsens_and_keeps_the_best_weights():
    trainer = trainer_of("octave_ff_5s_low", patience_checks=2, learning_rate=0.1)
    taught, tested = (example(trainer.network.architecture, each) for each in [(0, 0), (4, 4)])
    weights = []
    while not trainer.is_finished:
        trainer.step([taught])
        trainer.check([[tested]])
        weights.append(trainer.best_weights())
    assert (trainer.course.best_step, trainer.course.step) == (1, 3)
    assert weights[0] == weights[-1]


@pytest.mark.parametrize("optimiser", ["sgd", "adam"])
def test_a_restored_training_goes_on_exactly_as_an_unbroken_one(optimiser):
    unbroken, restored = trainer_of(optimiser=optimiser), trainer_of(optimiser=optimiser)
    batch = [example(unbroken.network.architecture)]
    unbroken.step(batch)
    restored.restore(unbroken.checkpoint())
    for trainer in (unbroken, restored):
        trainer.step(batch)
    assert restored.checkpoint() == unbroken.checkpoint()


def test_a_loss_that_is_not_a_number_stops_the_training():
    trainer = trainer_of()
    batch = example(trainer.network.architecture)
    batch.segments["eeg"][:] = np.inf
    with pytest.raises(CohortError, match="diverged"):
        trainer.step([batch])


def test_weights_of_another_shape_are_refused():
    with pytest.raises(CohortError, match="do not fit"):
        load_network(ARCHITECTURES["cc_ff_5s_low"], design(), trainer_of().best_weights())


def test_an_lstm_remembers_across_blocks_and_forgets_at_gaps_and_restarts():
    chosen = design(lstm_restart_segments=25)
    network = Network(ARCHITECTURES["octave_lstm_15s_low"], chosen).eval()
    is_usable = np.arange(132) != 100  # A piece of segment 33, of 44.
    (predicted,) = predict([network], read, is_usable, chosen)
    with torch.no_grad():
        encoded = encode(read(0, 660), "octave", "paper")
        features = network.features(cut_segments(encoded, np.ones(44, bool)))
        for rows in (slice(0, 25), slice(25, 33), slice(34, 44)):
            expected = network.classify(features[None, rows])[0].softmax(dim=1)
            assert_allclose(predicted[rows], expected.numpy(), atol=1e-6)
    assert np.isnan(predicted[33]).all()


def test_an_ensemble_gives_the_mean_and_variance_at_its_longest_segment():
    wake, rem = np.eye(5)[0], np.eye(5)[4]
    mean, variance = mean_and_variance([np.array([wake]), np.array([wake, rem, rem])])
    assert_allclose(mean, [[2 / 3, 0, 0, 0, 1 / 3]])
    assert_allclose(variance, [[1 / 9, 0, 0, 0, 1 / 9]])
    assert mean_and_variance([np.array([wake])])[1] is None


def test_the_split_depends_on_the_seed_and_not_on_the_order_of_nights():
    subjects = [f"s{number}" for number in range(20)]
    split = split_subjects(subjects * 2, TrainingSettings())
    assert sorted(split.values()) == ["held_out"] * 2 + ["training"] * 16 + ["validation"] * 2
    assert split == split_subjects(reversed(subjects), TrainingSettings())
    assert split != split_subjects(subjects, TrainingSettings(seed=1))


def test_each_pass_shows_every_block_once_and_can_be_joined_midway():
    order = list(islice(shuffled(7, 0, "a"), 21))
    assert sorted(order[:7]) == sorted(order[7:14]) == list(range(7))
    assert order[:7] != order[7:14]
    assert list(islice(shuffled(7, 0, "a", n_drawn=10), 11)) == order[10:]
