# The least that installs. The PSAP is on loopback, so this dials nobody.
image:
  repository: mayday
provider:
  name: Example Assist
  id: assist.example
  contact: "tel:+12025550100"
database:
  secret: mayday-database
redis:
  secret: mayday-redis
sip:
  trusted: [127.0.0.0/8]
directory:
  geojson:
    type: FeatureCollection
    features:
      - type: Feature
        geometry: null
        properties:
          id: default
          name: Example PSAP
          uri: sip:default@127.0.0.1:5070
          profile: ng-ecall
          language: en
          default: true
