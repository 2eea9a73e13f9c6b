import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import ilmkit as ilm

IDS = ["b", "a", "d", "c"]
PEOPLE = pd.DataFrame({"id": IDS})
EDGES = pd.DataFrame({"source": ["a", "c", "d"], "target": ["b", "a", "c"], "weight": [1.0, 2.0, 0.5]})
ONE_WAY = np.array([[0, 0, 0, 0], [1, 0, 0, 0], [0, 0, 0, 0.5], [0, 2, 0, 0]])
BOTH_WAYS = ONE_WAY + ONE_WAY.T
pytestmark = pytest.mark.filterwarnings("error")


def contacts(network, people=PEOPLE, **options):
    return ilm.Population.from_frame(people, networks=network, **options).networks["contacts"].toarray()


def forms(matrix, graph):
    labelled = pd.DataFrame(matrix, index=IDS, columns=IDS)
    return [
        EDGES,
        EDGES.set_axis(["From", "To", "Weight"], axis=1)[["To", "Weight", "From"]],
        pd.concat([EDGES, EDGES]),
        EDGES.to_numpy().tolist(),
        matrix,
        matrix.tolist(),
        pd.DataFrame(matrix),
        labelled.loc[sorted(IDS), IDS[::-1]],
        labelled.loc[sorted(IDS)].reset_index(),
        sparse.coo_matrix(matrix),
        sparse.dok_array(matrix),
        nx.from_pandas_edgelist(EDGES, edge_attr="weight", create_using=graph),
    ]


@pytest.mark.parametrize("network", forms(ONE_WAY, nx.DiGraph))
def test_every_form_of_a_directed_network(network):
    np.testing.assert_array_equal(contacts(network, directed=True), ONE_WAY)


@pytest.mark.parametrize("network", forms(BOTH_WAYS, nx.Graph))
def test_every_form_of_an_undirected_network(network):
    np.testing.assert_array_equal(contacts(network), BOTH_WAYS)


def test_directed_names_some_networks():
    networks = ilm.Population.from_frame(PEOPLE, networks={"trade": EDGES, "kin": EDGES}, directed=["trade"]).networks
    np.testing.assert_array_equal(networks["trade"].toarray(), ONE_WAY)
    np.testing.assert_array_equal(networks["kin"].toarray(), BOTH_WAYS)


def test_with_network_leaves_the_original_alone():
    population = ilm.Population.from_frame(PEOPLE)
    assert population.with_network("kin", EDGES).networks["kin"].nnz == 6
    assert not population.networks


def test_ids_match_across_spellings_of_a_number_but_not_across_zeros():
    people = pd.DataFrame({"id": ["7", "100000", "008", "9"]})
    assert contacts(pd.DataFrame({"from": ["7.0"], "to": ["1e+05"]}), people)[0, 1] == 1
    with pytest.raises(ilm.DataError, match="did you mean '008'"):
        contacts(pd.DataFrame({"from": [7], "to": [8]}), people)


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (EDGES.replace("d", "z"), "row 3: nobody has the id 'z'"),
        (EDGES.assign(weight=[1, -1, 1]), "row 2: the weight is -1"),
        (EDGES.assign(weight=[1, np.nan, 1]), "weight is missing"),
        (pd.concat([EDGES, pd.DataFrame({"source": ["b"], "target": "a", "weight": 3})]), "directed=True"),
        (ONE_WAY, "not symmetric.*directed=True"),
        (-BOTH_WAYS, "not negative"),
        (np.zeros((3, 3)), "3 by 3"),
        (sparse.eye_array(5), "5 by 5"),
        (pd.DataFrame(BOTH_WAYS, index=list("abcz"), columns=list("abcz")), "'z'"),
        (nx.path_graph("abz"), "'z'"),
        (3, "neither"),
    ],
)
def test_bad_networks_are_refused(network, message):
    with pytest.raises(ilm.DataError, match=message):
        contacts(network)


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (BOTH_WAYS + np.eye(4), "diagonal"),
        (pd.concat([EDGES, pd.DataFrame({"source": ["a"], "target": "a", "weight": 3})]), "itself"),
    ],
)
def test_self_links_are_dropped_aloud(network, message):
    with pytest.warns(ilm.IlmWarning, match=message):
        np.testing.assert_array_equal(contacts(network), BOTH_WAYS)


def test_a_column_that_might_be_weights_is_not_ignored_in_silence():
    with pytest.warns(ilm.IlmWarning, match="'animals' is not used"):
        assert contacts(EDGES.rename(columns={"weight": "animals"})).max() == 1


DISTANCES = np.abs(np.subtract.outer([0.0, 1, 3, 7], [0, 1, 3, 7]))


def test_one_triangle_of_distances_is_enough():
    triangle = np.where(np.tri(4, k=-1) > 0, DISTANCES, np.nan)
    np.testing.assert_array_equal(ilm.Population.from_frame(PEOPLE, distances=triangle).distances, DISTANCES)


@pytest.mark.parametrize(
    ("distances", "message"),
    [
        (np.triu(DISTANCES), "from b to a is 1, but 0 the other way.*transpose"),
        (-DISTANCES, "negative"),
        (DISTANCES + 1, "from b to b is 1, not 0"),
        (np.where(DISTANCES == 7, np.nan, DISTANCES), "from b to c is missing"),
        (DISTANCES[:3], "3 by 4"),
    ],
)
def test_bad_distances_are_refused(distances, message):
    with pytest.raises(ilm.DataError, match=message):
        ilm.Population.from_frame(PEOPLE, distances=distances)
