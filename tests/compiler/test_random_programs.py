"""Holds some random programs to the law. `python -m tests.compiler.programs SEED` shows one of them."""

import re

from tests.compiler.programs.check import check, generate, tally, too_many_refused


def test_random_programs_obey_the_law():
    verdicts = [check(seed) for seed in range(40)]
    assert [(verdict.seed, verdict.detail) for verdict in verdicts if verdict.result == "wrong"] == []
    assert not too_many_refused(verdicts), tally(verdicts)
    assert sum(verdict.values for verdict in verdicts) > 4 * len(verdicts)


# A regular expression for each form.
FORMS = r"""
    Base\( Slotted\( Child\( Data\( SimpleNamespace\( \.late\ = \.put\( setattr\( Ranked\.least -=\ Ranked \.doubled
    dataclasses\.replace copy\.copy __post_init__ __setattr__ __iadd__ \(enum\.IntFlag\) \(dict\) \(tuple\) vector\.obj
    np\.array\(e\. np\.zeros\( np\.arange \.sum\( \.mean\( \.std\( \.min\( \.max\( \.any\( \.all\( np\.argsort np\.sort
    np\.where np\.cumsum np\.dot \)\ @\ \( np\.linalg\.norm \[np\.array\( \[~\( np\.histogram np\.unique
    np\.outer np\.eye \[:,\ None\] axis= \.T\b np\.linalg\.det
    \.setdefault\( defaultdict\( Counter\( OrderedDict\(\) \|=\ set\( \.popleft\( \.appendleft\( maxlen=
    \ except\  \ finally: \ raise\  suppress\( _other\(n\ -\ 1\) n\ and\ 1\ \+ \ case\ \[ \ case\ \{
    \ case\ Base \ del\ v zip\(\* nlargest nsmallest statistics\.mean statistics\.median statistics\.stdev
    statistics\.pvariance fsum bisect_ accumulate\( takewhile\( dropwhile\( starmap\( compress\(
    groupby\( islice\( repeat= reduce\(
    np\.percentile np\.nanmean np\.bincount np\.pad np\.polyval np\.select \.reduce\(np \.at\( np\.r_ out=v errstate
    \.reshape\( keepdims np\.einsum np\.column_stack np\.ix_ fill_diagonal triu_indices linalg\.solve
    np\.cov \.outer\(np array\.array\(
    \.join\( \.split\( \.zfill\( \.replace\(' \(f"\{ \(repr\( \*v\w+_rest max\(\* spread\( product\(\* \{\*\*dict
    frozenset\( deepcopy\( zip_longest\( cmp_to_key heappush complex\( countdown\( asdict\( \ iter\( \[lambda\ k
    bit_count bin\( cached\( cached_root\( print\('% print\(.*\.format\( print\(format\( print\(f"
"""


def test_the_first_seeds_have_each_form():
    text = "".join(generate(seed)[2].cells[0] for seed in range(2000))
    assert [form for form in re.findall(r"(?:\\.|\S)+", FORMS) if not re.search(form, text)] == []
