"""Which tests are `long` and which are `slow`, by file and by the start of a test's name.

A test may also carry either mark itself.
"""


def _prefixes(tests):
    return tuple(f"{file}::{name}" for file, names in tests.items() for name in names)


EVERY_TEST = [""]

# These must take long: whole studies, other CPUs, cold caches, training, killed workers, large
# comparisons, fuzzing, and the dearest cases of other tests. A plain `pytest` leaves them out, so
# none may be the only test of a kernel, mechanism, domain, reader, command or stored format.
LONG = _prefixes(
    {
        "cli/test_commands.py": [
            "test_reproduce",
            "test_run_fits_on_a_screen_unless_asked[400",
            "test_the_queries_study",
            "test_the_spectrum",
            "test_the_xor_study",
        ],
        "cli/test_everyday.py": ["test_tables_fit_the_screen_and_break_no_word[55"],
        "domains/test_models.py": [
            "test_the_mrvm_optimum_is_exact_where_national_bidders_must_miss_regions[coveted1",
            "test_the_mrvm_optimum_is_exact_where_national_bidders_must_miss_regions[coveted2",
            "test_the_mrvm_optimum_matches_an",
        ],
        "exact/test_oracle.py": ["test_a_long_solve", "test_the_search_by_bidder_matches_highs"],
        "formats/test_any_bytes.py": EVERY_TEST,
        "formats/test_limits.py": ["test_small_files_that_unpack", "test_the_limits_themselves"],
        "generators/test_distributions.py": [
            "test_every_parameter_is_checked_and_finishes_at_both_ends[paths-shipping",
            "test_pools_are_well_formed_and_seeded[paths-2]",
        ],
        "instances/test_generative.py": ["test_the_chain_has_mixed"],
        "kernels/test_cache.py": [
            "test_a_cache_that",
            "test_checking_bounds",
            "test_two_processes",
        ],
        "kernels/test_clock.py": [
            "test_lanes_match_the_general_loop_to_the_last_bit[xor-options5-3",
            "test_lanes_match_the_general_loop_to_the_last_bit[xor-options5-66",
        ],
        "kernels/test_machine_code.py": ["test_a_generic_cpu"],
        "kernels/test_pools.py": ["test_the_compiled_loops_draw_what_numpy_draws[distribution0-2]"],
        "loop/test_rule.py": [
            "test_a_compiled_rule_is_never",
            "test_a_faulty_compiled",
            "test_a_rule_cannot_damage_the_auction[njit",
            "test_a_users_clock_matches_ours[clock1",
            "test_plain_compiled_and_batched_forms_play_the_same_auctions[or",
        ],
        "market/test_eligibility.py": [
            "test_a_bidder_of_mrvm_agrees_with_highs[0",
            "test_a_bidder_of_mrvm_agrees_with_highs[4",
            "test_an_eligible_ranking_is_the_whole_ranking_without_the_others[MRVM",
        ],
        "market/test_examples.py": [
            "test_their_outcomes_on_other_domains_stay_as_recorded[rad-MRVM",
            "test_their_outcomes_on_other_domains_stay_as_recorded[saa-MRVM",
        ],
        "report/test_figures.py": [
            "test_a_price_rules_curve_is_its_efficiency_when_it_is_stopped[XOR",
            "test_a_price_rules_curve_is_its_efficiency_when_it_is_stopped[GSVM",
        ],
        "report/test_several_sweeps.py": [
            "test_a_released_sweep_is_paired_with_a_new_one[2",
            "test_a_released_sweep_is_paired_with_a_new_one[3",
        ],
        "market/test_ranking.py": [
            "test_an_or_bidder_ranks_the_unions_of_its_bids_by_their_values[13-1-2.5"
        ],
        "mechanisms/test_bayes.py": [
            "test_rounds_match_numpy_with_slsqp",
            "test_rounds_match_the_twin_past",
        ],
        "mechanisms/test_extensions.py": ["test_calibration_makes_up"],
        "mechanisms/test_spectrum.py": ["test_large_listed"],
        "mechanisms/test_xor.py": [
            "test_cleared_is_efficient_by_highs",
            "test_rounds_match_the_numpy_twins",
        ],
        "strategies/test_incentives.py": ["test_the_study"],
        "strategies/test_theory.py": [
            "test_the_equilibrium",
            "test_the_gains_are_those_found_by_rewriting_tables_outside_the_product[core",
            "test_the_gains_are_those_found_by_rewriting_tables_outside_the_product[runs",
        ],
        "sweep/test_cluster.py": [
            "test_a_cluster_gives_the_same_tables_even_if_a_worker_dies",
            "test_a_late_worker",
            "test_a_worker_with_another",
            "test_a_workers_own_trouble",
            "test_an_adaptive_cluster_grows",
            "test_tasks_in_flight",
        ],
        "sweep/test_fingerprint.py": ["test_rules_typed_at_a_prompt"],
        "sweep/test_grid.py": ["test_a_rules_parameters", "test_a_users_compiled_rule"],
        "sweep/test_releases.py": ["test_workers_stop_on_a_system_with_no_programs"],
        "sweep/test_resume.py": [
            "test_a_call_made_meanwhile_has_ended_with_the_block_and_keeps_its_error[2",
            "test_a_dead_workers_shards_are_redone",
            "test_a_stopped_sweep_resumes[SIGINT-2]",
            "test_a_stopped_sweep_resumes[SIGKILL-2]",
            "test_a_stopped_sweep_resumes[SIGTERM-1",
            "test_a_stopped_sweep_resumes[SIGTERM-2]",
            "test_only_deaths_with_no_progress",
        ],
        "sweep/test_users_errors.py": [
            "test_a_fault_in_a_helper[auction-2]",
            "test_a_fault_in_a_helper[generator-2]",
            "test_a_fault_in_a_helper[rule-2]",
        ],
        "test_contract.py": [
            "test_a_mechanism_keeps_the_contract_or_names_an_alternative[hybrid-MRVM]",
            "test_every_payment_rule_charges_what_the_final_bids_imply[GSVM-profit-max",
            "test_every_payment_rule_charges_what_the_final_bids_imply[LSVM-profit-max",
            "test_every_payment_rule_charges_what_the_final_bids_imply[MRVM-profit-max",
            "test_every_payment_rule_charges_what_the_final_bids_imply[SRVM-profit-max",
        ],
        "test_docs.py": [
            "test_a_pages_examples_run[cli]",
            "test_a_pages_examples_run[compare]",
            "test_a_pages_examples_run[extensions]",
            "test_a_pages_examples_run[method]",
            "test_a_pages_examples_run[python]",
            "test_a_pages_examples_run[spectrum]",
            "test_a_pages_examples_run[sweeps]",
            "test_the_examples_in_help",
            "test_the_tutorial",
        ],
        "test_gym.py": [
            "test_episodes_retrace_the_rules_auctions_through_many_blocks[gsvm",
            "test_the_example_learns",
        ],
        "test_package.py": [
            "test_it_runs_with_no_writable_cache",
            "test_the_clock_loads_no_solver",
        ],
        "test_reference.py": EVERY_TEST,
    }
)

# The quick run leaves these out too. They start processes, compile afresh, draw figures, or wait
# for HiGHS or a slow twin.
SLOW = _prefixes(
    {
        "cli/test_commands.py": EVERY_TEST,
        "cli/test_everyday.py": ["test_people", "test_run_draws", "test_tables"],
        "domains/test_models.py": [
            "test_mrvm_values_match",
            "test_no_choice",
            "test_the_mrvm_optimum",
        ],
        "domains/test_users.py": ["test_priors_from_an_instances_own"],
        "exact/test_oracle.py": ["test_a_fallback_that_times_out", "test_a_time_limit_that_is_hit"],
        "domains/test_variants.py": EVERY_TEST,
        "exact/test_conflicts.py": ["test_among_many", "test_it_breaks_ties"],
        "exact/test_intervals.py": ["test_it_agrees", "test_it_finds"],
        "formats/test_version_1.py": ["test_an_old_sweep_goes_on", "test_labels_with_newer_names"],
        "formats/test_version_3.py": ["test_a_count", "test_a_tolerance", "test_the_sweep_can_be"],
        "formats/test_version_4.py": ["test_the_sweep_opens_and_extends"],
        "instances/test_generative.py": ["test_samplers_match"],
        "kernels/test_cache.py": EVERY_TEST,
        "kernels/test_clock.py": [
            "test_lanes_match_the_general_loop_to_the_last_bit[or-options0-66"
        ],
        "kernels/test_machine_code.py": EVERY_TEST,
        "kernels/test_xor_objectives.py": [
            "test_expectation_propagation_matches",
            "test_the_quadrature_matches_monte",
        ],
        "loop/test_outcomes.py": ["test_cleared_outcomes_are_efficient_on_awkward"],
        "loop/test_rule.py": EVERY_TEST,
        "market/test_eligibility.py": ["test_a_bidder_of_mrvm", "test_no_eligible"],
        "market/test_fair_race.py": ["test_a_keyword_or_a_label", "test_what_a_solver_prints"],
        "market/test_proof.py": ["test_a_bundle_that", "test_cleared_is_exactly"],
        "market/test_ranking.py": [
            "test_an_or_bidder_ranks_the_unions_of_its_bids_by_their_values[13",
            "test_no_bundle_at_all",
        ],
        "market/test_referee.py": ["test_an_auction_is_swept", "test_summarize_takes"],
        "market/test_search.py": ["test_a_learner", "test_check", "test_learners", "test_mlca"],
        "mechanisms/test_bayes.py": ["test_rounds_match_stacked"],
        "mechanisms/test_extensions.py": ["test_interval_clears_what"],
        "mechanisms/test_ibundle.py": [
            "test_it_loses_no_more_than_its_bound[0.1",
            "test_its_prices_clear",
            "test_the_worst_loss",
        ],
        "mechanisms/test_spectrum.py": [
            "test_compiled_demand_queries_are_exact[options",
            "test_optima_and_classes",
            "test_worlds_are_stored_small",
        ],
        "mechanisms/test_xor.py": ["test_cleared_is_efficient_by_brute"],
        "report/test_figures.py": EVERY_TEST,
        "report/test_several_sweeps.py": EVERY_TEST,
        "report/test_report.py": [
            "test_an_unfinished",
            "test_the_report_leads",
            "test_users_labels",
        ],
        "sats/test_scripts.py": ["test_a_script_runs"],
        "strategies/test_incentives.py": [
            "test_a_spec_finds",
            "test_a_sweep_its_table",
            "test_luck",
        ],
        "strategies/test_playing.py": [
            "test_a_label_or_a_keyword",
            "test_a_world_answers",
            "test_listed_bids_play",
        ],
        "strategies/test_theory.py": ["test_the_gains_are"],
        "sweep/test_cluster.py": EVERY_TEST,
        "sweep/test_grid.py": ["test_results_do_not_depend_on_workers"],
        "sweep/test_large_tables.py": EVERY_TEST,
        "sweep/test_resume.py": EVERY_TEST,
        "test_contract.py": ["test_every_payment_rule"],
        "test_docs.py": EVERY_TEST,
        "test_gym.py": EVERY_TEST,
        "test_package.py": ["test_only_a_users_code"],
        "test_threads.py": ["test_tables_do_not_depend"],
    }
)

# Rendering takes a third of a second for each figure. Between them, these render every kind
# that `run` and `report` draw.
RENDERS = _prefixes(
    {
        "cli/test_commands.py": [
            "test_run_shows",
            "test_run_tells",
            "test_the_papers_study_in_small",
        ],
        "report/test_report.py": ["test_users_labels"],
        "strategies/test_incentives.py": ["test_a_spec_finds"],
    }
)
