# Tells Argo CD how runs and schedules are doing:
#   kubectl --namespace argocd patch configmap argocd-cm --patch-file argocd-health.yaml
data:
  resource.customizations.health.wherecast.io_ForecastRun: &health |
    local status = obj.status or {}
    local conditions = {}
    for _, condition in ipairs(status.conditions or {}) do
      conditions[condition.type] = condition
    end
    local function holds(name)
      return conditions[name] ~= nil and conditions[name].status == "True"
    end
    local ready = conditions["Ready"]
    if ready == nil or status.observedGeneration ~= obj.metadata.generation then
      return {status = "Progressing", message = "waiting for the operator"}
    elseif ready.reason == "Suspended" then
      return {status = "Suspended", message = ready.message}
    elseif holds("Ready") then
      return {status = "Healthy", message = ready.message}
    elseif holds("Reconciling") then
      return {status = "Progressing", message = ready.message}
    end
    return {status = "Degraded", message = ready.message}
  resource.customizations.health.wherecast.io_ForecastSchedule: *health
