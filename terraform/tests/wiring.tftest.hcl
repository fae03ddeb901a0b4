mock_provider "google" {
  source = "./tests/mocks"
}

mock_provider "random" {
  source = "./tests/mocks"
}

mock_provider "time" {}

variables {
  project_id = "acme-events"
  region     = "europe-west1"
  models     = { level_1 = "anthropic:a", level_2 = "gemini:b", level_3 = "vertex:c" }
  model_keys = { anthropic = "a", gemini = "b", openai = "c" }
  iap        = { domain = "oxagen.example.com" }
  settings   = { OXAGEN_LOG_LEVEL = "DEBUG" }
}

# tests/terraform runs the code with what parts.yaml says. This shows that Terraform deploys the same.
run "each_part_is_deployed_as_parts_yaml_says" {
  command = plan

  assert {
    condition = alltrue([
      for name, function in google_cloudfunctions2_function.function :
      toset(concat(keys(function.service_config[0].environment_variables), function.service_config[0].secret_environment_variables[*].key))
      == toset(concat(
        ["WORKERS", "THREADS", "LOG_EXECUTION_ID", "OXAGEN_LOG_LEVEL"],
        [for setting in concat(local.manifest.shared_settings, local.parts[name].settings) : "OXAGEN_${upper(setting)}"],
      ))
    ])
    error_message = "A function's variables differ from its settings in parts.yaml."
  }

  assert {
    condition = alltrue([
      for name, job in { admin = module.admin.job, drain = module.drain.job, attestation = module.attestation.job } :
      toset([for variable in job.template[0].template[0].containers[0].env : variable.name])
      == toset([for setting in concat(["log_level"], local.manifest.shared_settings, local.parts[name].settings) : "OXAGEN_${upper(setting)}"])
    ])
    error_message = "A job's variables differ from its settings in parts.yaml."
  }

  assert {
    condition = alltrue([
      for name, function in google_cloudfunctions2_function.function :
      function.build_config[0].entry_point == name && function.build_config[0].source[0].storage_source[0].object == "${output.release}/${name}.zip"
    ]) && endswith(module.drain.job.template[0].template[0].containers[0].image, ":${output.release}")
    error_message = "Each part must deploy from this release's own archive or image."
  }

  assert {
    condition = length(setsubtract([
      "shared/oxagen/__init__.py", "shared/oxagen/migrations/0001_roles.sql", "functions/api/main.py",
      "functions/api/requirements.txt", "jobs/Dockerfile", "jobs/drain/main.py",
    ], local.release_files)) == 0 && !strcontains(join(" ", local.release_files), ".pyc")
    error_message = "The release's digest must cover all that is deployed, and no cache."
  }

  assert {
    condition     = alltrue([for name, topic in google_pubsub_topic.work : topic.name == "${local.environment.drain.OXAGEN_TOPIC_PREFIX}${name}"])
    error_message = "A topic's name is not the one that the code would publish to."
  }

  assert {
    condition     = local.environment.drain.OXAGEN_DATABASE_URL == "postgresql://oxagen-drain%40acme-events.iam@/oxagen"
    error_message = "A part must sign in as its own database user, with no password."
  }

  assert {
    condition     = [for grant in google_project_iam_member.account : split("@", grant.member)[0] if grant.role == "roles/aiplatform.user"] == ["serviceAccount:oxagen-executor"]
    error_message = "A Vertex AI model needs its role, for the executor alone."
  }
}

run "pushes_are_signed_retried_and_dead_lettered_and_drains_leave_no_gap" {
  command = plan

  assert {
    condition = length(google_pubsub_subscription.push) == 3 && alltrue([
      for push in google_pubsub_subscription.push :
      push.push_config[0].push_endpoint == "${push.push_config[0].oidc_token[0].audience}/pubsub"
      && length(push.retry_policy) == 1 && length(push.dead_letter_policy) == 1
      && push.expiration_policy[0].ttl == "" && push.ack_deadline_seconds <= 600
    ])
    error_message = "A subscription lacks a token, a retry policy or dead letters, or can expire."
  }

  assert {
    condition = alltrue([
      tonumber(local.environment.drain.OXAGEN_DRAIN_SECONDS) >= 120 + 60 * tonumber(regex("^\\*/([0-9]+) ", google_cloud_scheduler_job.job["drain"].schedule)[0]),
      tonumber(local.environment.drain.OXAGEN_DRAIN_SECONDS) < tonumber(trimsuffix(module.drain.job.template[0].template[0].timeout, "s")),
    ])
    error_message = "A drain must outlast the start of the next, and stop before its timeout."
  }
}
